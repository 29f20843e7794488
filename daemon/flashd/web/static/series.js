// The figure of set points against temperature, for the live page and the history.
import { COLOURS, PALETTE, asText, axis, byId, celsius, draw, openOnClick } from "./common.js";

const UNITS = { diffusivity: "mm²/s", contact_resistance: "mm²K/W" };
const nameOf = (each) => each.sample + (each.direction === "in_plane" ? ", in-plane" : "");
const SYMBOLS = ["circle", "square", "diamond", "triangle-up"];
const MOST_SAMPLES = PALETTE.length * SYMBOLS.length;
const LOGARITHMIC_FROM = 30; // the largest value over the smallest

const markerOf = (index) => ({ color: PALETTE[index % PALETTE.length], symbol: SYMBOLS[Math.floor(index / PALETTE.length)], size: 9 });
const namesIn = (groups) => [...new Set(groups.map(nameOf))].slice(0, MOST_SAMPLES);

// A sample's set points, each with its expanded uncertainty as the bar.
const withBars = (groups, marker, value, expanded, scale) => ({
  name: asText(nameOf(groups[0])), legendgroup: nameOf(groups[0]), mode: "markers", marker,
  x: groups.map((group) => celsius(group.temperature_k)), y: groups.map((group) => group[value] * scale),
  error_y: { array: groups.map((group) => group[expanded] * scale), color: marker.color, thickness: 1.5, width: 6 },
});

// A sample's curves, each over its band. That of cooling is dotted.
function bandTraces(curves, name, color, value, expanded, scale) {
  return curves.filter(([first]) => nameOf(first) === name).flatMap((all) => {
    const rows = all.filter((row) => row[value] !== null);
    const x = rows.map((row) => celsius(row.temperature_k));
    const edge = (sign) => rows.map((row) => (row[value] + sign * row[expanded]) * scale);
    const common = { name: asText(name), legendgroup: name, showlegend: false, mode: "lines" };
    return [
      { ...common, x: [...x, ...[...x].reverse()], y: [...edge(1), ...edge(-1).reverse()], fill: "toself", fillcolor: `${color}22`,
        line: { width: 0 }, hoverinfo: "skip" },
      { ...common, x, y: edge(0), line: { color, width: 1.5, dash: all[0].leg === "cooling" ? "dot" : "solid" } },
    ];
  });
}

// The legend goes beside the plot where there is room, since a long one above it would leave none for the points.
function layoutOf(target, label, values, samples) {
  const type = Math.max(...values) > LOGARITHMIC_FROM * Math.min(...values) ? "log" : "linear";
  const beside = samples > 3 && target.clientWidth > 500 ? { legend: { orientation: "v", font: { size: 12 }, tracegroupgap: 0 } } : {};
  const isCrowded = samples > 6 && !beside.legend;
  const yaxis = axis(label, type === "log" ? { type, dtick: 1 } : { type });
  return { xaxis: axis("temperature, °C"), yaxis, showlegend: !isCrowded, ...beside };
}

function seriesTraces(summary, groups, name, marker) {
  const { color } = marker;
  const own = groups.filter((group) => nameOf(group) === name);
  const { sample, unknown } = own[0];
  const shots = summary.shots.filter((shot) => nameOf(shot) === name && shot.unknown === unknown);
  const outliers = new Set(own.flatMap((group) => group.outlier_ids));
  const reference = Object.hasOwn(summary.references, sample) ? summary.references[sample] : [];
  const common = { name: asText(name), legendgroup: name, showlegend: false, mode: "markers" };
  return [
    { ...common, x: reference.map(([at]) => celsius(at)), y: reference.map(([, value]) => value * 1e6),
      mode: "lines", line: { color, dash: "dash", width: 1.2 } },
    { ...common, x: shots.map((shot) => celsius(shot.temperature_k)), y: shots.map((shot) => shot.value * 1e6),
      customdata: shots.map((shot) => `/shots/${shot.id}`),
      marker: { color: shots.map((shot) => (outliers.has(shot.id) ? COLOURS.masked : color)), size: 5, opacity: shots.map((shot) => (outliers.has(shot.id) ? 1 : 0.3)) } },
    withBars(own, marker, "value", "expanded_uncertainty", 1e6),
  ];
}

const drawable = (summary) => summary.items.filter((group) => group.value !== null && group.temperature_k !== null);

// What the figure lacks, in words.
function notDrawn(summary, groups, names) {
  const absent = summary.items.filter((group) => group.count && !(groups.includes(group) && names.includes(nameOf(group)))).length;
  const shots = groups.reduce((sum, group) => sum + group.count, 0);
  const said = [];
  if (absent) said.push(`${absent} of the set points are not drawn: the figure has room for one quantity of ${MOST_SAMPLES} samples, with temperatures.`);
  if (summary.shots.length < shots) said.push("Only the latest shots are drawn singly.");
  return said.join(" ");
}

export async function drawSeries(target, summary, curves = []) {
  const usable = drawable(summary);
  const unknown = usable.some((group) => group.unknown === "diffusivity") ? "diffusivity" : (usable[0]?.unknown ?? "diffusivity");
  const groups = usable.filter((group) => group.unknown === unknown);
  const names = namesIn(groups);
  const traces = names.flatMap((name, index) => [
    ...bandTraces(curves, name, markerOf(index).color, "diffusivity_m2_s", "diffusivity_expanded_uncertainty_m2_s", 1e6),
    ...seriesTraces(summary, groups, name, markerOf(index)),
  ]);
  byId("not-drawn").textContent = notDrawn(summary, groups, names);
  const label = `${unknown.replace("_", " ")}, ${UNITS[unknown]}`;
  openOnClick(await draw(target, traces, layoutOf(target, label, groups.map((group) => group.value), names.length)));
}

// Each sample has the marker that it has in the figure of diffusivities.
export function drawConductivity(target, summary, curves = []) {
  const groups = drawable(summary).filter((group) => group.unknown === "diffusivity");
  const known = groups.filter((group) => group.conductivity_w_m_k !== null);
  const traces = namesIn(groups).flatMap((name, index) => {
    const own = known.filter((group) => nameOf(group) === name);
    const keys = ["conductivity_w_m_k", "conductivity_expanded_uncertainty_w_m_k", 1];
    return own.length ? [...bandTraces(curves, name, markerOf(index).color, ...keys), withBars(own, markerOf(index), ...keys)] : [];
  });
  return draw(target, traces, layoutOf(target, "conductivity, W/m/K", known.map((group) => group.conductivity_w_m_k), namesIn(known).length));
}
