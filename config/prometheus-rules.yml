# Prometheus alert rules for sbasd. They expect the scrape job to be named sbasd.
# They watch the daemon itself, and are a second way for its worst news to reach you.
groups:
  - name: sbasd
    rules:
      - alert: SbasdDown
        expr: up{job="sbasd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "sbasd at {{ $labels.instance }} does not answer"

      - alert: SbasdNotScraped
        expr: absent(up{job="sbasd"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus has no target in the job sbasd"

      - alert: SbasdNoMeasurements
        expr: sbasd_state{state="no_measurements"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }} gets no measurements"

      # From a counter, since misleading information may last a second and fall between two scrapes.
      - alert: SbasdMisleadingInformation
        expr: increase(sbasd_geo_events_total{event="misleading_epochs"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }}: the error exceeded the protection level on PRN {{ $labels.geo }}"

      - alert: SbasdAlertsUndelivered
        expr: sbasd_undelivered_alerts > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }} holds alerts that it cannot deliver"

      - alert: SbasdBrokerUnreachable
        expr: sbasd_broker_connected == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} cannot reach its MQTT broker"

      - alert: SbasdSourceDown
        expr: sbasd_source_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }}: the source {{ $labels.source }} is down"

      - alert: SbasdStillAcquiring
        expr: sum without (state) (sbasd_state{state=~"starting|acquiring"}) == 1
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} has been acquiring for 20 minutes"

      - alert: SbasdOperationUnavailable
        expr: >-
          max without (geo) (sbasd_operation_available) == 0
          and on (instance, station) sbasd_state{state="monitoring"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }}: no GEO provides {{ $labels.operation }}"

      - alert: SbasdRestarting
        expr: changes(process_start_time_seconds{job="sbasd"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "sbasd at {{ $labels.instance }} keeps restarting"
