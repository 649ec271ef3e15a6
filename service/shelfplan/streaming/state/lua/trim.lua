-- Trims one stream towards its limits, but never past what any group has yet to read or acknowledge.
local name, is_input = ARGV[3], ARGV[4] == '1'
local stream = key(name)
local MOST_AT_ONCE, RECENT_MS, GONE_AFTER_MS = 50000, 60000, 600000

local function earlier(one, other)
  return padded(one) < padded(other) and one or other
end

if not is_stream(stream) then
  return 0
end
local floor, has_own_group = '18446744073709551615-0', false
for _, row in ipairs(redis.call('XINFO', 'GROUPS', stream)) do
  local group = as_table(row)
  local needed = group.pending > 0 and redis.call('XPENDING', stream, group.name)[2]
  for _, id in ipairs({ group['last-delivered-id'], needed or nil }) do
    floor = earlier(id, floor)
  end
  has_own_group = has_own_group or group.name == settings.group
end
if is_input and not has_own_group then
  return 0
end

local function trim_to(entries, before)
  local excess = math.min(redis.call('XLEN', stream) - math.max(1, entries), MOST_AT_ONCE)
  return excess > 0 and redis.call('XTRIM', stream, 'MINID', '~', before, 'LIMIT', excess) or 0
end

local trimmed = trim_to(settings.stream_entries, floor)
-- One huge plan's feed can exceed the size by itself, and a reader with no group needs time to see it.
local recent = string.format('%.0f-0', now - RECENT_MS)
local share = settings.stream_bytes / redis.call('MEMORY', 'USAGE', stream, 'SAMPLES', 0)
trimmed = trimmed + trim_to(math.floor(redis.call('XLEN', stream) * share), earlier(recent, floor))

if is_input then
  local first = trimmed > 0 and redis.call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
  if first then
    redis.call('ZREMRANGEBYSCORE', key('refused:' .. name), '-inf', '(' .. first[1]:match('%d+'))
  end
  for _, row in ipairs(redis.call('XINFO', 'CONSUMERS', stream, settings.group)) do
    local consumer = as_table(row)
    if consumer.pending == 0 and consumer.idle > GONE_AFTER_MS then
      redis.call('XGROUP', 'DELCONSUMER', stream, settings.group, consumer.name)
    end
  end
end
return trimmed
