-- Applies a list of writes, all or none. Lua does not roll back, so every check comes first.
-- Returns the ids of the entries that it appended, or a word for why it wrote nothing.
--
-- KEYS: the lease, the status hash, the state, then every other key that is written.
-- ARGV: token, lease in ms, expected revision, expected SHA-1 of the state, a type for each key,
--       then the writes, each as its number of words followed by those words. One of them may be
--       UNLESS, a stream, a cursor and event types: nothing is written if such an event is unread.
local MOST = 5000 -- entries that are looked through; any more might hold such an event

local function is_unread(stream, cursor, ...)
  local types = {}
  for _, name in ipairs({...}) do types[name] = true end
  local entries = redis.call('XRANGE', stream, '(' .. cursor, '+', 'COUNT', MOST + 1)
  if #entries > MOST then return true end
  for _, entry in ipairs(entries) do
    for _, word in ipairs(entry[2]) do
      if #word < 20 and types[string.lower(string.match(word, '%a+') or '')] then return true end
      -- The reason of a `decline` may report a trip too.
      if types.tripped and string.find(string.lower(word), 'tripped', 1, true) then return true end
    end
  end
end

for i, key in ipairs(KEYS) do
  local found, wanted = redis.call('TYPE', key).ok, ARGV[4 + i]
  if found ~= 'none' and found ~= wanted then
    return redis.error_reply('WRONGTYPE ' .. key .. ' is a ' .. found .. ' and must be a ' .. wanted)
  end
end
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 'deposed' end
local revision = string.match(redis.call('HGET', KEYS[2], 'revision') or '', '^%d+$')
if not revision or #revision > 15 then revision = 0 end
if tonumber(revision) ~= tonumber(ARGV[3]) then return 'conflict' end
if redis.sha1hex(redis.call('GET', KEYS[3]) or '') ~= ARGV[4] then return 'altered' end

local writes, at = {}, 5 + #KEYS
while at <= #ARGV do
  local words = {}
  for i = 1, tonumber(ARGV[at]) do words[i] = ARGV[at + i] end
  if words[1] == 'UNLESS' then
    if is_unread(unpack(words, 2)) then return 'overtaken' end
  elseif redis.acl_check_cmd(unpack(words)) then
    writes[#writes + 1] = words
  else
    return redis.error_reply('NOPERM this user may not ' .. words[1] .. ' ' .. words[2])
  end
  at = at + #words + 1
end

-- A full server refuses a script's first write and none after it, so this one decides for all.
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
local ids = {}
for _, words in ipairs(writes) do
  local reply = redis.call(unpack(words))
  if words[1] == 'XADD' then ids[#ids + 1] = reply end
end
return ids
