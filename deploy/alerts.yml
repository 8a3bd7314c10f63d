# Prometheus rules for what must wake someone. docs/runbook.md has a section under each alert's name.
groups:
  - name: istmo
    rules:
      - alert: IstmoServiceDown
        # A process that has ended reports nothing, so the services are those seen in the last week.
        expr: count by (service) (count_over_time(istmo_healthy[1w])) unless on (service) istmo_healthy == 1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "No instance of {{ $labels.service }} is healthy"}

      - alert: IstmoStuck
        expr: max by (service) (istmo_stuck) == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.service }} has met something in the log that its release cannot answer"}

      - alert: IstmoCommandSetAside
        expr: sum by (service) (increase(istmo_set_aside_total[1h])) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.service }} set a command aside"}

      - alert: IstmoSubmissionUnfinished
        expr: time() - min(istmo_unfinished_since_seconds > 0) > 15 * 60
        labels: {severity: critical}
        annotations: {summary: "A submission was cut short, and nothing can be settled"}

      - alert: IstmoFallingBehind
        expr: max by (service) (istmo_command_lag) > 100 or max by (service) (istmo_event_lag) > 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.service }} is not keeping up"}

      - alert: IstmoTransactionOpen
        expr: max by (stream) (istmo_open_transaction) == 1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "A transaction is left open in {{ $labels.stream }}, and no reader can pass it"}

      - alert: IstmoTooFewCopies
        expr: max(istmo_weak_topics) > 0
        labels: {severity: warning}
        annotations: {summary: "Losing one broker could lose history"}

      - alert: IstmoGatewayFailing
        expr: >-
          absent(istmo_gateway_database_lag) or min(istmo_gateway_database_lag) > 0 and max(changes(istmo_gateway_database_lag[5m])) == 0
          or sum(rate(istmo_gateway_responses_total{status=~"5.."}[5m])) / sum(rate(istmo_gateway_responses_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The gateway is down, failing requests, or not filling its database"}
