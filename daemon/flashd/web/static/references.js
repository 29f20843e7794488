import { PALETTE, asText, axis, byId, celsius, draw, element, fetchJson, openOnClick } from "./common.js";

const shots = await fetchJson("/api/references");
const distinct = (list, key) => [...new Set(list.map((each) => each[key]))].sort();
byId("none").hidden = shots.length > 0;

function sampleTraces(own, color) {
  const x = own.map((shot) => new Date(shot.acquired_at));
  const limit = (sign) => ({
    x, y: own.map((shot) => shot.reference_uncertainty && sign * 200 * shot.reference_uncertainty),
    mode: "lines", line: { color, dash: "dash", width: 1 }, showlegend: false, hoverinfo: "skip",
  });
  const text = own.map((shot) => (shot.temperature_k === null ? "" : `${celsius(shot.temperature_k).toFixed(0)} °C`));
  const y = own.map((shot) => 100 * shot.reference_deviation);
  return [limit(1), limit(-1), { name: asText(own[0].sample), x, y, text, customdata: own.map((shot) => shot.id), mode: "markers", marker: { color } }];
}

for (const rig of distinct(shots, "rig")) {
  const own = shots.filter((shot) => shot.rig === rig);
  const plot = element("div", "plot");
  const legend = element("p", "quiet", "Dashes: twice the reference's own uncertainty. A drift shows as a trend, even inside them.");
  byId("rigs").append(element("section", "card", element("h2", "", rig), plot, legend));
  const traces = distinct(own, "sample").flatMap((sample, index) =>
    sampleTraces(own.filter((shot) => shot.sample === sample), PALETTE[index % PALETTE.length]));
  openOnClick(await draw(plot, traces, { xaxis: axis("date"), yaxis: axis("from the reference, %", { zeroline: true }), showlegend: true }));
}
