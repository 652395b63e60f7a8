-- Reads events, cutting each down to the limits here, so that a huge one never crosses the network.
-- Returns: 1 if more may follow; the entries, each as id, words, true fields and true bytes; and,
-- if asked for and no more follow, how many entries the stream has ever had and the id of the last.
--
-- KEYS: the stream. ARGV: cursor, most entries, most fields and bytes of one, 1 for the extent.
local CHUNK, BUDGET = 20, 4 * 2 ^ 20
local cursor, most, most_fields, most_bytes = ARGV[1], ARGV[2] + 0, ARGV[3] + 0, ARGV[4] + 0
local entries, read, more = {}, 0, true
while more and #entries < most and read < BUDGET do
  local reply = redis.call('XREAD', 'COUNT', CHUNK, 'STREAMS', KEYS[1], cursor)
  local chunk = reply and reply[1][2] or {}
  for _, entry in ipairs(chunk) do
    local kept, bytes = {}, 0
    for i, word in ipairs(entry[2]) do
      if i <= 2 * most_fields then kept[i] = string.sub(word, 1, math.max(most_bytes - bytes, 64)) end
      bytes = bytes + #word
    end
    entries[#entries + 1] = {entry[1], kept, #entry[2] / 2, bytes}
    cursor, read = entry[1], read + bytes
  end
  more = #chunk == CHUNK
end
if more or ARGV[5] ~= '1' then return {more and 1 or 0, entries} end

local info = {['entries-added'] = 0, ['last-generated-id'] = '0-0'}
if redis.call('EXISTS', KEYS[1]) == 1 then
  local flat = redis.call('XINFO', 'STREAM', KEYS[1])
  for i = 1, #flat, 2 do info[flat[i]] = flat[i + 1] end
end
return {0, entries, info['entries-added'], info['last-generated-id']}
