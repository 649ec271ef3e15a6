-- Says that a replica is alive, or that it leaves. Returns the stored format, and whether it is the reporter:
-- the one replica that trims the streams and exports the metrics that all of them share.
local replica, format, is_leaving = ARGV[3], ARGV[4], ARGV[5] == '1'
local ALIVE_MS = 4000

local stored = redis.call('GET', key('format')) or format
if stored ~= format then
  return { stored, 0 }
end
local reports = (redis.call('GET', key('reporter')) or replica) == replica
if is_leaving then
  redis.call('ZREM', key('replicas'), replica)
  if reports then
    redis.call('DEL', key('reporter'))
  end
  return { stored, 0 }
end
redis.call('ZADD', key('replicas'), now + ALIVE_MS, replica)
redis.call('ZREMRANGEBYSCORE', key('replicas'), '-inf', now)
redis.call('SETNX', key('format'), format)
if reports then
  redis.call('SET', key('reporter'), replica, 'PX', ALIVE_MS)
end
return { stored, reports and 1 or 0 }
