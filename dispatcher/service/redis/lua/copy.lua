-- Copies channel messages into the event stream, but for those that are there already.
-- Returns 'copied'; 'deposed' if the lease is not ours; or 'overtaken' if another relay has copied
-- since this one began, and so may have copied the same messages, or later ones.
--
-- KEYS: the lease, the stream, and the mark: the relay that copied last, and its count of messages.
-- ARGV: token, this relay's name, the mark when it began, its count before these messages, then
--       each message as its number of words followed by those words.
local mark = redis.call('GET', KEYS[3]) or ''
local relay, done = string.match(mark, '^(%x+) (%d+)$')
if relay ~= ARGV[2] then
  if mark ~= ARGV[3] and mark ~= '' then return 'overtaken' end
  done = 0
end
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 'deposed' end

local number, at = tonumber(ARGV[4]), 5
while at <= #ARGV do
  local words = tonumber(ARGV[at])
  number = number + 1
  if number > tonumber(done) then
    redis.call('XADD', KEYS[2], '*', unpack(ARGV, at + 1, at + words))
    redis.call('SET', KEYS[3], string.format('%s %d', ARGV[2], number))
  end
  at = at + 1 + words
end
return 'copied'
