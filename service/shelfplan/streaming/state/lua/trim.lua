-- Trims one stream towards its limits, but never past what any group has yet to read or acknowledge.
-- When memory is short, an input stream keeps nothing that is handled, and an output stream is halved.
local name, is_input, is_short = ARGV[3], ARGV[4] == '1', ARGV[5] == '1'
local stream = key(name)
local MOST_AT_ONCE, RECENT_MS, GONE_AFTER_MS = 50000, 60000, 600000
local MOST_WEIGHED, MOST_BYTES_WEIGHED, ENTRY_OVERHEAD, NOT_WORTH_HALVING = 1000, 2 ^ 23, 20, 2 ^ 18

local function earlier(one, other)
  return padded(one) < padded(other) and one or other
end

local function successor(entry_id)
  local ms, count = entry_id:match('(%d+)-(%d+)')
  return #count < 15 and string.format('%s-%.0f', ms, count + 1) or entry_id
end

-- Managed services bar MEMORY USAGE, so new entries are weighed as they come, each at most once.
local function mean_entry_bytes(length)
  local known = cjson.decode(redis.call('HGET', key('sizes'), name) or '{"mean":0,"count":0,"last":"0-0"}')
  local count, bytes = 0, 0
  while count < MOST_WEIGHED and bytes < MOST_BYTES_WEIGHED do
    local page = redis.call('XRANGE', stream, '(' .. known.last, '+', 'COUNT', 4)
    for _, entry in ipairs(page) do
      known.last, count, bytes = entry[1], count + 1, bytes + ENTRY_OVERHEAD
      for _, text in ipairs(entry[2]) do
        bytes = bytes + #text
      end
    end
    if #page < 4 then
      break
    end
  end
  if count > 0 then
    local older = math.min(known.count, length - count)
    known.mean, known.count = (known.mean * older + bytes) / (older + count), older + count
    redis.call('HSET', key('sizes'), name, cjson.encode(known))
  end
  return math.max(known.mean, 1)
end

if not is_stream(stream) then
  redis.call('HDEL', key('sizes'), name)
  return 0
end
local floor, has_own_group = '18446744073709551615-0', false
for _, row in ipairs(redis.call('XINFO', 'GROUPS', stream)) do
  local group = as_table(row)
  local needed = group.pending > 0 and redis.call('XPENDING', stream, group.name)[2]
  floor = earlier(needed or successor(group['last-delivered-id']), floor)
  has_own_group = has_own_group or group.name == settings.group
end
if is_input and not has_own_group then
  return 0
end

local function trim_to(entries, before)
  local excess = math.min(redis.call('XLEN', stream) - math.max(1, math.floor(entries)), MOST_AT_ONCE)
  return excess > 0 and redis.call('XTRIM', stream, 'MINID', '~', before, 'LIMIT', excess) or 0
end

local length = redis.call('XLEN', stream)
local mean, most_bytes = mean_entry_bytes(length), settings.stream_bytes
if is_short then
  most_bytes = math.min(most_bytes, math.max(mean * length / 2, NOT_WORTH_HALVING))
end
local trimmed = is_short and is_input and redis.call('XTRIM', stream, 'MINID', floor) or 0
trimmed = trimmed + trim_to(settings.stream_entries, floor)
-- One huge plan's feed can exceed the size by itself, and a reader with no group needs time to see it.
trimmed = trimmed + trim_to(most_bytes / mean, earlier(string.format('%.0f-0', now - RECENT_MS), floor))

if is_input then
  if trimmed > 0 then
    local first = redis.call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
    local oldest = first and earlier(first[1], floor) or floor
    redis.call('ZREMRANGEBYSCORE', key('refused:' .. name), '-inf', '(' .. oldest:match('%d+'))
  end
  for _, row in ipairs(redis.call('XINFO', 'CONSUMERS', stream, settings.group)) do
    local consumer = as_table(row)
    if consumer.pending == 0 and consumer.idle > GONE_AFTER_MS then
      redis.call('XGROUP', 'DELCONSUMER', stream, settings.group, consumer.name)
    end
  end
end
return trimmed
