redis:
  sentinels: ["sentinel-0.example:26379", "sentinel-1.example:26379"]
  sentinelMaster: plans
  username: planner
  urlSecret: {name: mine}
  passwordSecret: {name: mine}
  sentinelPasswordSecret: {name: mine}
gurobi:
  licenceSecret: {name: mine, key: licence}
podDisruptionBudget: {enabled: false}
