// Each rig's control chart: its references' set points against temperature, and against the date.
import { COLOURS, MOST_IN_LEGEND, asText, axis, coloursFor, draw, loading, openOnClick } from "./common.js";

const DAY_MS = 86400000;
const MOST_DAYS_NAMED = 6; // in a longer span Plotly keeps to whole days by itself

const perCent = (share) => 100 * share;

// `key` is what makes a series, and `x` the property along the axis.
function traces(checks, key, x, mode) {
  const placed = checks.filter((check) => check[x] !== null).reverse();
  const pointsOf = (own) => ({
    x: own.map((check) => check[x]), y: own.map((check) => perCent(check.deviation)), mode: "markers",
    text: own.map((check) => `${asText(check.series)}, ${check.day}`), customdata: own.map((check) => `/runs/${check.run}`),
    hovertemplate: "%{text}: %{y:+.2f} %<extra></extra>",
  });
  const limited = placed.filter((check) => check.limit !== null);
  const limits = {
    name: "limits", x: limited.map((check) => check[x]), y: limited.map(() => 0), mode: "none", hoverinfo: "skip", showlegend: false,
    error_y: { array: limited.map((check) => perCent(check.limit)), color: "#b9c2cb", thickness: 1.5, width: 7 },
  };
  const names = [...new Set([...placed].sort((one, other) => one.celsius - other.celsius).map((check) => check[key]))];
  const colours = coloursFor(names.length);
  const series = names.map((name, index) => ({
    ...pointsOf(placed.filter((check) => check[key] === name)), name: asText(name), mode, showlegend: names.length <= MOST_IN_LEGEND,
    marker: { color: colours[index], size: 8 }, line: { color: colours[index], width: 1 },
  }));
  const ring = { symbol: "circle-open", color: COLOURS.masked, size: 17, line: { width: 2.5 } };
  return [limits, ...series, { ...pointsOf(placed.filter((check) => check.is_out)), name: "out of limits", marker: ring }];
}

function dateAxis(checks) {
  const days = checks.map((check) => Date.parse(check.day)).sort((one, other) => one - other);
  const span = days.at(-1) - days[0];
  const margin = Math.max(DAY_MS, span / 20);
  const range = [days[0] - margin, days.at(-1) + margin].map((moment) => new Date(moment).toISOString().slice(0, 19));
  const ticks = span <= MOST_DAYS_NAMED * DAY_MS ? { dtick: DAY_MS } : { nticks: MOST_DAYS_NAMED };
  return axis("date", { type: "date", tickformat: "%-d %b\n%Y", tickangle: 0, range, ...ticks });
}

async function drawChart(target, lines, xaxis) {
  const yaxis = axis("from the reference, %", { zeroline: true, zerolinecolor: "#5b6875", rangemode: "tozero" });
  openOnClick(await draw(target, lines, { xaxis, yaxis, showlegend: true }));
}

loading("The charts", async () => {
  for (const chart of document.querySelectorAll(".chart")) {
    const checks = JSON.parse(chart.dataset.checks);
    const byTemperature = chart.querySelector(".by-temperature");
    byTemperature.hidden = checks.every((check) => check.celsius === null);
    if (!byTemperature.hidden) await drawChart(byTemperature, traces(checks, "sample", "celsius", "markers"), axis("temperature, °C"));
    await drawChart(chart.querySelector(".by-date"), traces(checks, "series", "day", "lines+markers"), dateAxis(checks));
  }
});
