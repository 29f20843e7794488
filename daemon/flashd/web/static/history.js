import { axis, byId, draw, element, fetchJson } from "./common.js";

const PALETTE = ["#1d5fa8", "#b4530a", "#17794a", "#8244a3", "#0c7f8c", "#a3315f"];
const UNITS = { diffusivity: "mm²/s", contact_resistance: "mm²K/W" };
const celsius = (kelvin) => kelvin - 273.15;
// Plotly reads a little HTML in its labels.
const asText = (name) => name.replace(/[&<>$%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function groupRow(group, conducts) {
  const shown = (value, figures, scale = 1e6) => (value === null ? "–" : (value * scale).toPrecision(figures));
  const cells = [
    group.temperature_k === null ? "–" : celsius(group.temperature_k).toFixed(0),
    `${shown(group.mean, 4)} ${UNITS[group.unknown]}`,
    shown(group.deviation, 2),
    group.count,
    group.left_out || "",
    ...(conducts ? [shown(group.conductivity_w_m_k, 4, 1)] : []),
  ];
  return element("tr", "", element("td", "", group.sample), ...cells.map((cell) => element("td", "n", String(cell))));
}

function sampleTraces(summary, groups, sample, color) {
  const own = groups.filter((group) => group.sample === sample);
  const shots = summary.shots.filter((shot) => shot.sample === sample && shot.unknown === own[0].unknown);
  const reference = Object.hasOwn(summary.references, sample) ? summary.references[sample] : [];
  const common = { name: asText(sample), legendgroup: sample, showlegend: false, mode: "markers" };
  return [
    { ...common, x: reference.map(([at]) => celsius(at)), y: reference.map(([, value]) => value * 1e6),
      mode: "lines", line: { color, dash: "dash", width: 1.2 } },
    { ...common, x: shots.map((shot) => celsius(shot.temperature_k)), y: shots.map((shot) => shot.value * 1e6),
      customdata: shots.map((shot) => shot.id), marker: { color, size: 5, opacity: 0.3 } },
    { ...common, showlegend: true, x: own.map((group) => celsius(group.temperature_k)), y: own.map((group) => group.mean * 1e6),
      error_y: { array: own.map((group) => (group.deviation ?? group.uncertainty) * 1e6), color, thickness: 1.5, width: 6 },
      marker: { color, size: 9 } },
  ];
}

const summary = await fetchJson(`/api/setpoints?${byId("summary").dataset.query}`);
if (summary.items.length) {
  const conducts = summary.items.some((group) => group.conductivity_w_m_k !== null);
  byId("summary").hidden = false;
  byId("truncated").hidden = !summary.truncated;
  byId("k").hidden = !conducts;
  byId("groups").replaceChildren(...summary.items.slice(0, 500).map((group) => groupRow(group, conducts)));

  const usable = summary.items.filter((group) => group.mean !== null && group.temperature_k !== null);
  const unknown = usable.some((group) => group.unknown === "diffusivity") ? "diffusivity" : (usable[0]?.unknown ?? "diffusivity");
  const groups = usable.filter((group) => group.unknown === unknown);
  const samples = [...new Set(groups.map((group) => group.sample))].slice(0, 24);
  const traces = samples.flatMap((sample, index) => sampleTraces(summary, groups, sample, PALETTE[index % PALETTE.length]));
  const layout = { xaxis: axis("temperature, °C"), yaxis: axis(`${unknown.replace("_", " ")}, ${UNITS[unknown]}`), showlegend: true };
  const figure = await draw(byId("figure"), traces, layout);
  figure.on("plotly_click", ({ points: [point] }) => point.customdata && location.assign(`/shots/${point.customdata}`));
}
