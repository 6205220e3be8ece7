# The data is generated. OWED_WEBHOOK was not set, so the notifications are still unsent.
defaults: {source: north.csv, target: kwh, time: date, history: 60, alpha: 0.001}
monitors:
  - {name: plant, season: weekday, notify: "${OWED_WEBHOOK}"}
  - {name: waiting, after_alarm: wait}
  - {name: refilling, history: 110, after_alarm: rebaseline}
  - {name: young, source: south.csv, history: 240}
  - {name: cusum, model: lasso, detector: cusum}
  - {name: score, model: quantile, detector: score-cusum}
  - {name: sites, source: drops, by: site}
  - name: query
    source: {url: "sqlite:///north.db", query: SELECT * FROM days}
  - {name: meter, source: meter.csv, transform: differences}
  - {name: sensors, source: long.csv, long: "sensor,value"}
  - {name: machine, target: null, targets: all, history: 100}
  - {name: dismissed}
