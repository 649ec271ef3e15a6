-- Publishes a plan with its recommendations and actions, or only the actions if the input is on hold.
-- Returns the milliseconds since the oldest input that waited for it, or nil if the fence refuses it.
local token, doubts, belief, memory, open_actions, action_count = unpack(ARGV, 3, 8)
local FIRST_ACTION = 9
local PLAN = FIRST_ACTION + action_count
local sequence, plan, summary, saved_inputs, spent_slots, projection = unpack(ARGV, PLAN, PLAN + 5)
local MOST_SPENT = 2000

-- The reply to an earlier try was lost.
if redis.call('HGET', state, 'published_token') == token then
  return number('latency')
end
if not holds_lease(token) then return false end -- the fence
require_stream(key('plans'))
require_stream(key('recommendations'))
require_stream(key('actions'))

local function publish_plan()
  redis.call('XADD', key('plans'), '*', 'data', plan)
  for i = PLAN + 6, #ARGV do
    redis.call('XADD', key('recommendations'), '*', 'data', ARGV[i])
  end
  redis.call('HSET', key('current'), site, plan)
  redis.call('HSET', key('projections'), site, projection)
  redis.call('HSET', key('sequences'), site, sequence)
  redis.call('HSET', state, 'summary', summary, 'planned_at', now)
  redis.call('HDEL', state, 'trigger:plant', 'trigger:forecast', 'trigger:inventory', 'trigger:acknowledgement')

  local saved = key('saved:' .. site)
  redis.call('ZADD', saved, sequence, saved_inputs)
  redis.call('ZREMRANGEBYRANK', saved, 0, -settings.saved_plans - 1)

  -- A message that came during the solve has another rank, and stays. A spent one keeps its rank for a while,
  -- so that a repeat or an older message does not bring it back.
  for slot, rank in pairs(cjson.decode(spent_slots)) do
    if redis.call('HGET', ranks, slot) == rank then
      drop_payload(slot)
      redis.call('ZADD', spent, sequence, slot)
    end
  end
  for _, slot in ipairs(redis.call('ZRANGE', spent, 0, -MOST_SPENT - 1)) do
    forget(slot)
  end
end

if plan then
  publish_plan()
end
for i = FIRST_ACTION, PLAN - 1 do
  redis.call('XADD', key('actions'), '*', 'data', ARGV[i])
end
redis.call('HSET', key('open_actions'), site, open_actions)
redis.call('HSET', key('memories'), site, memory)
redis.call('SET', key('believed:' .. site), belief)

local latency = now - (number('waiting_since') or now)
redis.call('HSET', state, 'doubts', doubts, 'on_hold', plan and 0 or 1, 'published_token', token, 'latency', latency)
redis.call('HDEL', state, 'failure', 'failures', 'failed_at', 'retry_at', 'takeovers',
  'unjudged:plant', 'unjudged:forecast', 'unjudged:inventory', 'unjudged:acknowledgement')
if number('changed_at') then
  redis.call('HSET', state, 'waiting_since', number('new_since'))
  end_lease()
else
  redis.call('HDEL', state, 'waiting_since', 'stops')
  drop_lease()
end
return latency
