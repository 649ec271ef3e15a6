-- Forgets a site. Its sequence and its last recommendations stay, so that the feed is whole if it returns.
if redis.call('SISMEMBER', key('sites'), site) == 0 then
  return 0
end

-- Entries that are in the streams now must not bring it back when they are read, or read again.
local last_entries = {}
for i = 3, #ARGV do
  local last = is_stream(key(ARGV[i])) and redis.call('XREVRANGE', key(ARGV[i]), '+', '-', 'COUNT', 1)[1]
  last_entries[ARGV[i]] = padded(last and last[1] or '0-0')
end
redis.call('HSET', key('retired'), site, cjson.encode(last_entries))
redis.call('DEL', state, inputs, ranks, updates, spent)
redis.call('DEL', key('saved:' .. site), key('believed:' .. site), key('answers:' .. site))
redis.call('HDEL', key('current'), site)
redis.call('HDEL', key('open_actions'), site)
redis.call('HDEL', key('projections'), site)
drop_lease()
redis.call('SREM', key('sites'), site)
return 1
