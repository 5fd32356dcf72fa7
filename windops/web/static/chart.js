// The fan chart, from the data that `web/charts.py` puts in the page. Its x is the hour's place in that data.
// Plotly reads its texts as HTML, so it is given none that a user wrote.
"use strict";

const chart = document.getElementById("chart");
const readout = document.getElementById("readout");
const BANDS = [["q05", "q95"], ["q10", "q90"], ["q25", "q75"]];
const LINES = {
  was_possible: { color: "possible", width: 1.5 },
  potential_mw: { color: "possible", width: 1.75, dash: "dot" },
  delivered_mw: { color: "delivered", width: 1.75, dash: "dot" },
  available_mw: { color: "muted", width: 2, steps: true },
  limit_mw: { color: "late", width: 2, steps: true },
  q50: { color: "accent", width: 2.25 },
  measured: { color: "ink", width: 1.75 },
};
const TICK_PX = 62;
const NARROWEST_H = 6;

let data = readData();
let range = chart.clientWidth < 600 ? around(48) : around(168);
let cursor = data.issue;

function readData() {
  return JSON.parse(document.getElementById("chart-data").textContent);
}

function colour(name) {
  return getComputedStyle(chart).getPropertyValue(`--${name}`).trim();
}

/** The range that shows this many hours of the forecast, after some of what came before. */
function around(hours) {
  return [Math.max(0, data.issue - hours / 2), data.issue + hours - 1];
}

function traces() {
  const { series } = data;
  const base = { mode: "lines", hoverinfo: "skip" };
  const bands = BANDS.flatMap(([low, high]) => [
    { ...base, y: series[low], line: { width: 0 } },
    { ...base, y: series[high], line: { width: 0 }, fill: "tonexty", fillcolor: colour("band") },
  ]).map((trace) => ({ ...trace, x0: data.issue, y: trace.y.slice(data.issue) }));
  const lines = Object.entries(LINES).filter(([name]) => series[name]).map(([name, { color, width, dash, steps }]) => ({
    ...base,
    ...(steps ? flatHours(series[name]) : withLonePoints(series[name], colour(color))),
    line: { color: colour(color), width, dash },
  }));
  const risk = series.cut_risk && {
    type: "bar", y: series.cut_risk, yaxis: "y2", hoverinfo: "skip", marker: { color: colour("delivered") },
  };
  const ramps = {
    mode: "markers",
    hoverinfo: "skip",
    yaxis: "y3",
    x: data.ramps.map((ramp) => (ramp.start + ramp.end) / 2),
    y: data.ramps.map(() => 0),
    marker: { symbol: data.ramps.map((ramp) => (ramp.up ? "triangle-up" : "triangle-down")), size: 11, color: colour("ramp") },
  };
  return [...bands, ...lines, ramps, risk].filter(Boolean);
}

/** A level for each whole hour, so that a limit of one hour shows too. */
function flatHours(values) {
  return { x: values.flatMap((_, hour) => [hour - 0.5, hour + 0.5]), y: values.flatMap((value) => [value, value]) };
}

/** A value between two gaps has no line, and gets a dot. */
function withLonePoints(y, color) {
  const size = y.map((_, hour) => (y[hour - 1] == null && y[hour + 1] == null ? 4 : 0));
  return { y, mode: "lines+markers", marker: { size, color, opacity: 1, line: { width: 0 } } };
}

/** Ticks on round local hours, as close as the width allows. Midnight has the day's name. */
function ticks() {
  const fewestHours = ((range[1] - range[0]) * TICK_PX) / (chart.clientWidth - 50);
  const step = [1, 3, 6, 12, 24, 48, 72].find((hours) => hours >= fewestHours) ?? 96;
  const startsDay = (hour) => (hour ? data.days[hour] !== data.days[hour - 1] : data.clocks[0] < "01");
  const hours = [...data.clocks.keys()];
  const tickvals = step < 24
    ? hours.filter((hour) => startsDay(hour) || parseInt(data.clocks[hour], 10) % step === 0)
    : hours.filter(startsDay).filter((_, day) => day % (step / 24) === 0);
  return { tickvals, ticktext: tickvals.map((hour) => (startsDay(hour) ? data.days[hour] : data.clocks[hour])) };
}

function layout() {
  const axis = { gridcolor: colour("rule"), zerolinecolor: colour("rule"), fixedrange: true, ticklabelstandoff: 4 };
  const hasRisk = "cut_risk" in data.series;
  const highest = Math.max(data.top ?? 1, ...Object.keys(LINES).concat("q95").flatMap((name) => data.series[name] ?? []));
  const marks = [[data.issue, "issued"], ...(data.now > data.issue + 2 ? [[data.now, "now"]] : [])]
    .filter(([x]) => x >= range[0] && x <= range[1]);
  return {
    margin: { l: 48, r: 8, t: 20, b: 28 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(chart).fontFamily, size: 12, color: colour("muted") },
    separators: `${data.decimalMark}\u202f`,
    showlegend: false,
    hovermode: false,
    bargap: 0.15,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
    xaxis: { ...axis, ...ticks(), range: [...range], fixedrange: false, zeroline: false, tickangle: 0, anchor: hasRisk ? "y2" : "y" },
    yaxis: { ...axis, range: [-0.01 * highest, 1.02 * highest], domain: [hasRisk ? 0.2 : 0, 0.95] },
    yaxis2: { ...axis, range: [0, 1], domain: [0, 0.14], tickvals: [0, 1], ticktext: ["0", "100 %"] },
    yaxis3: { visible: false, fixedrange: true, range: [-1, 1], domain: [0.95, 1] },
    shapes: marks.map(([x]) => (
      { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: colour("muted"), width: 1, dash: "dot" } })),
    annotations: [
      { text: data.unit, xref: "paper", x: 0, xanchor: "right" },
      ...marks.map(([x, name]) => ({ text: data.names[name], x, xanchor: name === "now" ? "left" : "right" })),
    ].map((note) => ({ ...note, yref: "paper", y: 1, yanchor: "bottom", showarrow: false })),
  };
}

function draw() {
  const options = { displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false };
  return Plotly.react(chart, traces(), layout(), options);
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function drawLegend() {
  const named = ["measured", "q50", ...Object.keys(LINES).slice(0, -2), "cut_risk"].filter((name) => data.series[name]);
  const entries = named.map((name) => [name, data.names[name]]);
  entries.splice(named.indexOf("q50") + 1, 0, ["bands", "50 · 80 · 90 %"]);
  if (data.ramps.length) entries.push(["ramps", data.names.ramps]);
  document.getElementById("legend").replaceChildren(
    ...entries.map(([name, text]) => element("li", "", element("i", `key ${name}`), text)),
  );
}

/** Show every value of one hour beside a line through it. */
function read(hour) {
  cursor = Math.min(Math.max(Math.round(hour), 0), data.days.length - 1);
  const at = (name) => data.series[name]?.[cursor];
  const number = (name) => at(name).toFixed(data.decimals).replace(".", data.decimalMark);
  const row = (key, name, value) => element("div", "", element("i", `key ${key}`), name, element("b", "", value));
  const plain = (name) => (at(name) == null ? [] : [row(name, data.names[name], `${number(name)} ${data.unit}`)]);
  const lead = cursor >= data.issue ? ` · ${data.names.lead} ${cursor - data.issue + 1}` : "";
  const box = element(
    "div", "values",
    element("strong", "", `${data.days[cursor]} ${data.clocks[cursor]}${lead}`),
    ...["measured", "q50", "mean"].flatMap(plain),
    ...(at("q10") == null ? [] : [row("bands", "q10–q90", `${number("q10")} – ${number("q90")} ${data.unit}`)]),
    ...Object.keys(LINES).slice(0, -2).flatMap(plain),
    ...(at("cut_risk") == null ? [] : [row("cut_risk", data.names.cut_risk, `${Math.round(100 * at("cut_risk"))} %`)]),
    ...data.ramps.filter((ramp) => ramp.start < cursor && cursor <= ramp.end)
      .map((ramp) => row(ramp.up ? "ramps" : "ramps down", ramp.text, ramp.chance)),
  );
  readout.replaceChildren(box);
  readout.hidden = false;
  const { left, width } = plotArea();
  const x = left + (width * (cursor - range[0])) / (range[1] - range[0]);
  const beside = x > chart.clientWidth / 2 ? -box.offsetWidth - 12 : 12;
  readout.style.left = `${x}px`;
  box.style.left = `${Math.min(Math.max(beside, -x), chart.clientWidth - x - box.offsetWidth)}px`;
}

function plotArea() {
  const { l, r } = chart.layout.margin;
  return { left: l, width: chart.clientWidth - l - r };
}

function zoomTo(first, last) {
  const end = data.days.length - 1;
  const span = Math.min(Math.max(last - first, NARROWEST_H), end);
  const start = Math.min(Math.max(first, 0), end - span);
  range = [start, start + span];
  readout.hidden = true;
  return draw();
}

function onPointer(event) {
  const { left, width } = plotArea();
  const share = (event.clientX - chart.getBoundingClientRect().left - left) / width;
  if (share >= 0 && share <= 1) read(range[0] + share * (range[1] - range[0]));
}

async function onKey(event) {
  const step = { ArrowLeft: -1, ArrowRight: 1, PageUp: -24, PageDown: 24 }[event.key] ?? 0;
  const scale = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
  if (event.key === "Escape") readout.hidden = true;
  if ((!step && !scale) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  const hour = cursor + step;
  const half = ((scale ?? 1) * (range[1] - range[0])) / 2;
  if (scale || hour < range[0] || hour > range[1]) await zoomTo(hour - half, hour + half);
  read(hour);
}

drawLegend();
draw().then(() => {
  chart.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) zoomTo(change["xaxis.range[0]"], change["xaxis.range[1]"]);
  });
  chart.on("plotly_doubleclick", () => zoomTo(...around(168)));
  for (const name of ["pointermove", "pointerdown"]) chart.addEventListener(name, onPointer);
  chart.addEventListener("pointerleave", (event) => { readout.hidden ||= event.pointerType === "mouse"; });
  chart.addEventListener("blur", () => { readout.hidden = true; });
  chart.addEventListener("keydown", onKey);
  for (const button of document.querySelectorAll("[data-hours]")) {
    button.addEventListener("click", () => zoomTo(...around(Number(button.dataset.hours))));
  }
  document.addEventListener("refreshed", () => {
    data = readData();
    drawLegend();
    zoomTo(...range);
  });
  addEventListener("resize", () => Plotly.Plots.resize(chart).then(draw));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
});
