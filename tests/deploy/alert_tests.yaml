# For `promtool test rules`. Series have one value a minute.
rule_files: [../../helm/alerts/rules.yaml]
tests:
  - name: "Down: one ready replica is enough, and one that vanishes is not ready"
    interval: 1m
    input_series:
      - series: shelfplan_ready{job="shelfplan", instance="a"}
        values: 1x5 0x30
      - series: shelfplan_ready{job="shelfplan", instance="b"}
        values: 1x10 stale
    alert_rule_test:
      - {alertname: ShelfplanDown, eval_time: 10m, exp_alerts: []}
      - {alertname: ShelfplanDown, eval_time: 15m, exp_alerts: []}
      - alertname: ShelfplanDown
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, job: shelfplan}
            exp_annotations:
              summary: No Shelfplan replica is ready, so nothing is planned.
              description: &Down >-
                Read /readyz on a replica: it names the part that fails. Look at Redis first, then at whether
                the replicas run and are scraped. Input waits in Redis meanwhile.

  - name: "Down: so is having no replica at all"
    interval: 1m
    input_series:
      - series: shelfplan_ready{job="shelfplan", instance="a"}
        values: 1x5 stale
    alert_rule_test:
      - {alertname: ShelfplanDown, eval_time: 9m, exp_alerts: []}
      - alertname: ShelfplanDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: shelfplan}
            exp_annotations:
              summary: No Shelfplan replica is ready, so nothing is planned.
              description: *Down

  - name: "Stalled: it fires once, and keeps firing while another replica takes over the gauges"
    interval: 1m
    input_series:
      - series: shelfplan_site_waiting_seconds{job="shelfplan", instance="a", site="mill"}
        values: 0+60x14 stale
      - series: shelfplan_site_waiting_seconds{job="shelfplan", instance="b", site="mill"}
        values: _x16 960+60x4 0x10
      - series: shelfplan_site_waiting_seconds{job="shelfplan", instance="a", site="busy"}
        values: 0 300 590 0 300 590 0 300 590 0 300 590 0 300 590 0
    alert_rule_test:
      - {alertname: ShelfplanSiteStalled, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfplanSiteStalled
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: shelfplan, site: mill}
            exp_annotations:
              summary: Input for mill has waited 14m 0s for a plan.
              description: &SiteStalled >-
                Run `shelfplan status`. If the site is failing, mend the cause that it shows. If it is queued,
                add replicas or workers, or lower the time limit.
      - alertname: ShelfplanSiteStalled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: shelfplan, site: mill}
            exp_annotations:
              summary: Input for mill has waited 16m 0s for a plan.
              description: *SiteStalled
      - {alertname: ShelfplanSiteStalled, eval_time: 24m, exp_alerts: []}

  - name: "Failing: two failures are let pass"
    interval: 1m
    input_series:
      - series: shelfplan_site_failures{job="shelfplan", instance="a", site="mill"}
        values: 0 1 2x10 3x10 0x10
    alert_rule_test:
      - {alertname: ShelfplanSiteFailing, eval_time: 12m, exp_alerts: []}
      - alertname: ShelfplanSiteFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: The last 3 solves for mill failed.
              description: >-
                Run `shelfplan status` for the cause. A worker that ends on signal 9 has probably run out of
                memory: raise the limit. `shelfplan save --held` writes the inputs to a folder for `shelfplan
                plan`.
      - {alertname: ShelfplanSiteFailing, eval_time: 28m, exp_alerts: []}

  - name: "Incomplete: a new site has an hour to send everything"
    interval: 1m
    input_series:
      - series: shelfplan_site_missing_inputs{job="shelfplan", instance="a", site="mill"}
        values: 2x30 1x40
      - series: shelfplan_site_missing_inputs{job="shelfplan", instance="a", site="bakery"}
        values: 2x30 0x40
    alert_rule_test:
      - {alertname: ShelfplanSiteIncomplete, eval_time: 59m, exp_alerts: []}
      - alertname: ShelfplanSiteIncomplete
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: mill lacks 1 of its three inputs, and cannot be planned.
              description: >-
                Run `shelfplan status` to see which, and have them sent. If the name is a sender's mistake,
                remove the site with `shelfplan retire`.

  - name: "Stale snapshot: it ends with a fresh one"
    interval: 1m
    input_series:
      - series: shelfplan_site_snapshot_stale{job="shelfplan", instance="a", site="mill"}
        values: 0x10 1x20 0x10
    alert_rule_test:
      - {alertname: ShelfplanSnapshotStale, eval_time: 20m, exp_alerts: []}
      - alertname: ShelfplanSnapshotStale
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: mill is planned from a stale inventory snapshot.
              description: >-
                Check the export that sends its snapshots, and `shelfplan rejected`. If snapshots come less
                often by design, raise SHELFPLAN_STALE_HOURS.
      - {alertname: ShelfplanSnapshotStale, eval_time: 36m, exp_alerts: []}

  - name: "Lag: growing counts, but not draining or small"
    interval: 1m
    input_series:
      - series: shelfplan_stream_lag_entries{job="shelfplan", instance="a", stream="forecasts"}
        values: 0+50x30
      - series: shelfplan_stream_lag_entries{job="shelfplan", instance="a", stream="inventory"}
        values: 0x5 9000-200x25
      - series: shelfplan_stream_lag_entries{job="shelfplan", instance="a", stream="plants"}
        values: 0+3x30
    alert_rule_test:
      - {alertname: ShelfplanLagGrowing, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfplanLagGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, stream: forecasts}
            exp_annotations:
              summary: 1000 entries on forecasts are unread, and their number is not falling.
              description: &LagGrowing >-
                Read /readyz to see whether the replicas consume. If they do, look for a sender that repeats
                itself, and add replicas.

  - name: "Lag: so does one that is stuck"
    interval: 1m
    input_series:
      - series: shelfplan_stream_lag_entries{job="shelfplan", instance="a", stream="forecasts"}
        values: 500x20 0x10
    alert_rule_test:
      - alertname: ShelfplanLagGrowing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, stream: forecasts}
            exp_annotations:
              summary: 500 entries on forecasts are unread, and their number is not falling.
              description: *LagGrowing
      - {alertname: ShelfplanLagGrowing, eval_time: 25m, exp_alerts: []}

  - name: "Rejections: the first one counts, but not old ones or a restart"
    interval: 1m
    input_series:
      - series: shelfplan_rejections_total{job="shelfplan", instance="a", stream="plants", cause="invalid"}
        values: 0x10 1x50
      - series: shelfplan_rejections_total{job="shelfplan", instance="b", stream="plants", cause="future"}
        values: 7x5 0x50
    alert_rule_test:
      - {alertname: ShelfplanRejections, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfplanRejections
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, stream: plants, cause: invalid}
            exp_annotations:
              summary: Input on plants was rejected as invalid.
              description: >-
                Run `shelfplan rejected` for the reasons. Have the sender put it right, or send a mended copy
                with `shelfplan resend`. Until then the site is planned from its earlier input.
      - {alertname: ShelfplanRejections, eval_time: 45m, exp_alerts: []}

  - name: "High gap: only one that lasts"
    interval: 1m
    input_series:
      - series: shelfplan_site_solve_gap_ratio{job="shelfplan", instance="a", site="mill"}
        values: 0.08x40
      - series: shelfplan_site_solve_gap_ratio{job="shelfplan", instance="a", site="bakery"}
        values: 0.2x10 0.04x30
    alert_rule_test:
      - {alertname: ShelfplanHighGap, eval_time: 10m, exp_alerts: []}
      - alertname: ShelfplanHighGap
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: The plan for mill is only proven within 8% of the best.
              description: >-
                Look at the gap in money on the solver dashboard. If it matters, raise the time limit or the
                threads, and check that the CPU is not throttled. The plan is valid as it stands.

  - name: "Shortages: a rise is new for an hour; a fall or a handover is not new"
    interval: 1m
    input_series:
      - series: shelfplan_site_plan_shortage_quantity{job="shelfplan", instance="a", site="mill"}
        values: 10x90 50x90
      - series: shelfplan_site_plan_shortage_quantity{job="shelfplan", instance="a", site="bakery"}
        values: 30x90 20x90
      - series: shelfplan_site_plan_shortage_quantity{job="shelfplan", instance="a", site="dairy"}
        values: 5x88 stale
      - series: shelfplan_site_plan_shortage_quantity{job="shelfplan", instance="b", site="dairy"}
        values: _x90 5x90
    alert_rule_test:
      - {alertname: ShelfplanNewShortages, eval_time: 90m, exp_alerts: []}
      - alertname: ShelfplanNewShortages
        eval_time: 95m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: Unmet demand at mill has risen by 40 units.
              description: &NewShortages >-
                Tell the site's buyer. `shelfplan show` gives each shortage's cause, the earliest day that it
                can be served, and the open orders that would prevent it if they came sooner.
      - {alertname: ShelfplanNewShortages, eval_time: 155m, exp_alerts: []}

  - name: "Shortages: those of a first plan are new"
    interval: 1m
    input_series:
      - series: shelfplan_site_plan_shortage_quantity{job="shelfplan", instance="a", site="mill"}
        values: _x10 25x90
      - series: shelfplan_site_plan_shortage_quantity{job="shelfplan", instance="a", site="bakery"}
        values: _x10 0x90
    alert_rule_test:
      - alertname: ShelfplanNewShortages
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: Unmet demand at mill has risen by 25 units.
              description: *NewShortages
      - {alertname: ShelfplanNewShortages, eval_time: 75m, exp_alerts: []}

  - name: "Shortages: one that was cured and comes back is new"
    interval: 1m
    input_series:
      - series: shelfplan_site_plan_shortage_quantity{job="shelfplan", instance="a", site="mill"}
        values: 25x90 0x10 25x20
    alert_rule_test:
      - {alertname: ShelfplanNewShortages, eval_time: 100m, exp_alerts: []}
      - alertname: ShelfplanNewShortages
        eval_time: 108m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: Unmet demand at mill has risen by 25 units.
              description: *NewShortages

  - name: "Durability"
    interval: 1m
    input_series:
      - series: shelfplan_redis_durable{job="shelfplan", instance="a"}
        values: 1x10 0x30
    alert_rule_test:
      - {alertname: ShelfplanRedisNotDurable, eval_time: 20m, exp_alerts: []}
      - alertname: ShelfplanRedisNotDurable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan}
            exp_annotations:
              summary: Redis can lose inputs and plans in a crash.
              description: >-
                Set appendonly yes, appendfsync always and maxmemory-policy noeviction. The service's log
                names the one that is wrong. If Redis is durable by other means, set SHELFPLAN_REDIS_DURABLE=true.

  - name: "Doubt and warnings: those that the next input clears raise nothing"
    interval: 1m
    input_series:
      - series: shelfplan_site_inputs_in_doubt{job="shelfplan", instance="a", site="mill"}
        values: 0 1 0x10 1x10
      - series: shelfplan_site_warning{job="shelfplan", instance="a", site="mill", code="stale_inputs"}
        values: 1x5 0x5 1x20
      - series: shelfplan_site_warning{job="shelfplan", instance="a", site="mill", code="solve_starved"}
        values: 0x32
    alert_rule_test:
      - {alertname: ShelfplanInputInDoubt, eval_time: 5m, exp_alerts: []}
      - alertname: ShelfplanInputInDoubt
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill}
            exp_annotations:
              summary: mill has input in doubt, so its plan is marked for review or on hold.
              description: >-
                Run `shelfplan status` to see why. If the input is right, run `shelfplan release`. If not,
                have a right one sent, or run `shelfplan withdraw`.
      - {alertname: ShelfplanPlanWarning, eval_time: 20m, exp_alerts: []}
      - alertname: ShelfplanPlanWarning
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, job: shelfplan, site: mill, code: stale_inputs}
            exp_annotations:
              summary: The plan for mill has the warning stale_inputs.
              description: >-
                Run `shelfplan status` for its text. For solve_starved, give the replicas the cores that
                their settings ask for. For the others, tell the sender of the input.
