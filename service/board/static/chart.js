// A series' chart. No name is handed to Plotly, which would read it as markup.
"use strict";

(() => {
  const DAY = 86_400_000;
  const chart = document.getElementById("chart");
  const note = document.getElementById("chart-note");
  const sensor = document.getElementById("sensor");
  const period = document.getElementById("period").elements;
  const revisionNow = () => document.getElementById("standing").dataset.revision;
  let plotlyIsThere;
  let points; // as last fetched; a moment is its wall clock's milliseconds
  let view = null; // null is all of it
  let revision;
  let asked = 0;

  const isDated = () => points.axis !== "rows";
  const forPlotly = (x) => (isDated() ? new Date(x).toISOString().slice(0, -1) : x);

  // As the board's forms take it, rounded into the period by `round`.
  function asText(x, round) {
    if (!isDated()) return String(Math.max(round(x), 0));
    const isLong = points.span[1] - points.span[0] > DAY;
    const [unit, length] = points.axis === "days" ? [DAY, 10] : isLong ? [60_000, 16] : [1000, 19];
    return new Date(round(x / unit) * unit).toISOString().slice(0, length).replace("T", " ");
  }

  function fromText(text, isEnd = false) {
    text = String(text).trim();
    if (!isDated()) return text ? Number(text) : NaN;
    if (text.length > 10) return Date.parse(`${text.replace(" ", "T").slice(0, 23)}Z`);
    const isWholeDay = isEnd && points.axis === "times";
    return /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) + isWholeDay * (DAY - 1) : NaN;
  }

  function picked() {
    const ends = [fromText(period.start.value), fromText(period.end.value, true)];
    return ends[0] <= ends[1] ? ends : null;
  }

  function shapes() {
    const half = { days: DAY / 2, rows: 0.5, times: 0 }[points.axis];
    const whole = { yref: "paper", y0: 0, y1: 1 };
    const band = ([from, to], fillcolor) => ({
      ...whole, type: "rect", layer: "below", fillcolor, line: { width: 1, color: fillcolor },
      x0: forPlotly(from - half), x1: forPlotly(to + half),
    });
    const line = ({ x, is_end }) => ({
      ...whole, type: "line", x0: forPlotly(x), x1: forPlotly(x),
      line: { width: 1.5, color: is_end ? "#2e7d32" : "#c62828" },
    });
    const outline = { layer: "above", line: { width: 1.5, color: "#1f2933", dash: "dot" } };
    return [
      ...points.histories.map((ends) => band(ends, "#e2eefa")),
      ...points.left_out.map((ends) => band(ends, "#f6e2b8")),
      ...points.alarms.map(line),
      ...(picked() ? [{ ...band(picked(), "rgba(31, 41, 51, 0.08)"), ...outline }] : []),
    ];
  }

  // Plotly holds up a browser for a second or more at its first visit, so two bare lines come first.
  async function sketchAndLoadPlotly({ x, span, seen, expected }) {
    const all = [...seen, ...expected].filter((y) => y !== null);
    const [low, high] = [Math.min(...all), Math.max(...all)];
    const corner = (y, k) => `${(x[k] - span[0]) / (span[1] - span[0] || 1)},${(high - y) / (high - low || 1)}`;
    const line = (name, values) =>
      `<polyline class="${name}" points="${values.map((y, k) => (y === null ? "" : corner(y, k))).join(" ")}"/>`;
    chart.innerHTML = `<svg class="sketch" viewBox="0 0 1 1" preserveAspectRatio="none">
      ${line("expected", expected)}${line("seen", seen)}</svg>`;
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    await new Promise((onload, onerror) => {
      const src = document.getElementById("plotly").href;
      document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
    });
    chart.replaceChildren();
  }

  async function draw() {
    const x = points.x.map(forPlotly);
    const gaps = points.seen.map((seen, k) =>
      seen === null || points.expected[k] === null ? null : seen - points.expected[k]);
    const trace = (y, color, hovertemplate, more) => ({
      x, y, mode: x.length > 60 ? "lines" : "lines+markers", line: { width: 1.2, color },
      hovertemplate: `${hovertemplate}<extra></extra>`, ...more,
    });
    const [from, to] = view ?? points.span;
    const margin = (to - from) / 200 || 1;
    const side = {
      fixedrange: true, automargin: true, gridcolor: "#e9edf1", exponentformat: "SI",
      showline: true, linecolor: "#8793a0",
    };
    await Plotly.react(
      chart,
      [
        trace(points.expected, "#4da3e8", "Expected %{y:,.6~r}"),
        trace(points.seen, "#323f4b", "Seen %{y:,.6~r} (row %{customdata})", { customdata: points.rows, opacity: 0.75 }),
        trace(gaps, "#52606d", "Gap %{y:+,.4~r}", { yaxis: "y2" }),
      ],
      {
        margin: { l: 48, r: 6, t: 6, b: 36 },
        font: { family: "system-ui, sans-serif", color: "#52606d" },
        showlegend: false,
        hovermode: "x unified",
        hoversubplots: "axis",
        dragmode: "select",
        selectdirection: "h",
        selections: [],
        shapes: shapes(),
        xaxis: {
          type: isDated() ? "date" : "linear", anchor: "y2", fixedrange: false, showgrid: false, zeroline: false,
          range: [from - margin, to + margin].map(forPlotly),
          hoverformat: { days: "%a %Y-%m-%d", times: "%a %Y-%m-%d %H:%M:%S", rows: "d" }[points.axis],
          title: { text: isDated() ? "" : "Row" },
        },
        yaxis: { ...side, domain: [0.34, 1], autorange: true, zeroline: false },
        yaxis2: { ...side, domain: [0, 0.26], autorange: true, title: { text: "Gap" }, zerolinecolor: "#4da3e8" },
      },
      { displayModeBar: false, responsive: true, doubleClick: false, showAxisDragHandles: false, showTips: false },
    );
  }

  async function load() {
    const mine = ++asked;
    const address = new URL(chart.dataset.source, location.href);
    revision = revisionNow();
    if (sensor) address.searchParams.set("sensor", sensor.value);
    if (view) {
      address.searchParams.set("start", asText(view[0], Math.floor));
      address.searchParams.set("end", asText(view[1], Math.ceil));
    }
    try {
      const answer = await fetch(address);
      if (!answer.ok) throw new Error(answer.statusText);
      const fetched = await answer.json();
      await (plotlyIsThere ??= sketchAndLoadPlotly(fetched));
      if (mine !== asked) return;
      points = fetched;
      await draw();
    } catch {
      revision = null; // the next refresh tries again
      if (!window.Plotly) plotlyIsThere = null;
      note.textContent = "The chart could not be loaded.";
      return;
    }
    const count = `${points.count.toLocaleString("en")} rows`;
    note.textContent = points.count > points.x.length ? `The highs and lows of ${count}. Zoom in for all.` : "";
    if (!chart.dataset.drawn) chart.on("plotly_selected", pick);
    chart.dataset.drawn = points.count;
  }

  function pick(selection) {
    if (!selection?.range) return;
    const ends = selection.range.x.map((x) => fromText(x)).sort((a, b) => a - b);
    const [first, last] = points.span;
    const clamped = ends.map((x) => Math.min(Math.max(x, first), last));
    period.start.value = asText(clamped[0], ends[0] < first ? Math.floor : Math.ceil);
    period.end.value = asText(clamped[1], ends[1] > last ? Math.ceil : Math.floor);
    if (!picked()) period.start.value = period.end.value;
    draw();
  }

  function show(from, to) {
    const [first, last] = points.span;
    const width = Math.max(to - from, { days: 4 * DAY, times: 4000, rows: 4 }[points.axis]);
    from = Math.max(Math.min(from, last - width), first);
    view = width >= last - first ? null : [from, from + width];
    load();
  }

  // Where each button puts the two ends, in widths of what is shown.
  const MOVES = { in: [1 / 3, 2 / 3], out: [-1, 2], earlier: [-0.5, 0.5], later: [0.5, 1.5] };
  for (const button of document.querySelectorAll("[data-view]")) {
    button.addEventListener("click", () => {
      if (!points) return;
      const [from, to] = view ?? points.span;
      const isAtTheEnd = to >= points.span[1] && button.dataset.view === "in"; // the news is there
      const move = isAtTheEnd ? [2 / 3, 1] : MOVES[button.dataset.view];
      show(...(move?.map((share) => from + share * (to - from)) ?? points.span));
    });
  }
  document.getElementById("zoom").addEventListener("click", (event) => {
    event.preventDefault();
    if (points && picked()) show(...picked());
    else note.textContent = "Drag over the chart first, or fill in From and To.";
  });
  for (const input of [period.start, period.end]) input.addEventListener("change", () => points && draw());
  sensor?.addEventListener("change", load);
  document.addEventListener("refreshed", () => revision === revisionNow() || load());
  load();
})();
