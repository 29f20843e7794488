import { PALETTE, asText, axis, byId, celsius, draw, element, fetchJson, openOnClick } from "./common.js";

const FEWEST_DAYS = 5; // Nordtest TR 537 asks for as many, to measure a bias
const [shots, figures] = await Promise.all([fetchJson("/api/references"), fetchJson("/api/references/uncertainty")]);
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

const perCent = (share) => (share === null ? "not known yet" : `${(100 * share).toFixed(2)} %`);

function advice(figure) {
  if (figure.certificate === null) return [];
  if (figure.rig_uncertainty === null) return ["Measure a reference again on another day, at the same temperature, to get a figure."];
  const setting = element("code", "", `rig_uncertainty: ${perCent(figure.rig_uncertainty)}`);
  const few = figure.days < FEWEST_DAYS ? ` It rests on ${figure.days} days, so go on until there are ${FEWEST_DAYS} or more.` : "";
  return ["For samples like these references, ", setting, ` replaces flashd's allowance for the rig.${few}`];
}

function ownFigure(figure) {
  const parts = [
    [`Scatter from day to day (${figure.days} day${figure.days === 1 ? "" : "s"})`, figure.day_to_day],
    ["Mean deviation from the references (rms)", figure.bias],
    ["Standard error of that mean", figure.bias_uncertainty],
    ["The references' own uncertainty", figure.certificate],
    ["Together, as a standard uncertainty", figure.rig_uncertainty],
  ];
  const rows = parts.map(([label, share]) => element("tr", "", element("th", "", label), element("td", "n", perCent(share))));
  const leftOut = figure.uncertified.length ? ` Left out until reference_uncertainty is stated: ${figure.uncertified.join(", ")}.` : "";
  return element("div", "own-figure",
    element("h3", "", `The rig's own uncertainty${figure.direction === "in_plane" ? ", in-plane" : ""}, after Nordtest TR 537`),
    element("table", "tight", ...rows),
    element("p", "", ...advice(figure), leftOut));
}

for (const rig of distinct(shots, "rig")) {
  const own = shots.filter((shot) => shot.rig === rig);
  const plot = element("div", "plot");
  const legend = element("p", "quiet", "Dashes: twice the reference's own uncertainty. A drift shows as a trend, even inside them.");
  const ownFigures = figures.filter((figure) => figure.rig === rig).map(ownFigure);
  byId("rigs").append(element("section", "card", element("h2", "", rig), plot, legend, ...ownFigures));
  const traces = distinct(own, "sample").flatMap((sample, index) =>
    sampleTraces(own.filter((shot) => shot.sample === sample), PALETTE[index % PALETTE.length]));
  openOnClick(await draw(plot, traces, { xaxis: axis("date"), yaxis: axis("from the reference, %", { zeroline: true }), showlegend: true }));
}
