-- Takes or renews a lease that is free or already ours; with 0 ms, gives it up. Returns 1 if so.
--
-- KEYS: the lease. ARGV: token, lease in ms.
local found = redis.call('TYPE', KEYS[1]).ok
if found ~= 'none' and found ~= 'string' then
  return redis.error_reply('WRONGTYPE ' .. KEYS[1] .. ' is a ' .. found .. ' and must be a string')
end
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
if ARGV[2] == '0' then
  redis.call('DEL', KEYS[1])
else
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
end
return 1
