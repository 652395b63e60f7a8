-- Reads the state and the status at one instant. A full Redis 7.0 refuses a transaction that only
-- reads, but not a script.
--
-- KEYS: the state, the status hash.
return {redis.call('GET', KEYS[1]), redis.call('HGETALL', KEYS[2])}
