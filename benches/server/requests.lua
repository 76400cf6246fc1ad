-- wrk's requests. The arguments are their kind, and a number that makes this run's writes new.
local WORDNET_NODES = 117659
local kind, run, count = nil, nil, 0

function init(arguments)
  kind, run = arguments[1], arguments[2]
end

function request()
  count = count + 1
  if kind == "nothing" then
    return wrk.format("GET", "/v1/health")
  elseif kind == "read" then
    return wrk.format("GET", "/v1/nodes/" .. math.random(WORDNET_NODES))
  end
  local node = '{"dwitlit_id":"load/%s/%d","links":[{"dwitlit_id":"word/load"}],"data":"written under load"}'
  return wrk.format("POST", "/v1/nodes", {}, node:format(run, count))
end
