import { MOST_IN_LEGEND, asText, axis, byId, clockOf, coloursFor, draw, fetchJson, line, loading, timeAxis } from "./common.js";

const rows = [...byId("shots").rows];
const colours = coloursFor(rows.length);
rows.forEach((row, index) => row.style.setProperty("--tone", colours[index]));

// The simulation gives the baseline and the peak free of noise. Its first stretch after the flash may hold the flash's own light.
function scaled({ record: [time, signal], simulation: [moments, smooth] }, window) {
  const levels = smooth.length ? smooth : signal;
  const baseline = levels[Math.max(moments.findLastIndex((moment) => moment < 0), 0)];
  const rises = levels.filter((_, index) => !window || moments[index] > window[1] / 10).map((level) => level - baseline);
  const peak = rises.reduce((most, rise) => (Math.abs(rise) > Math.abs(most) ? rise : most), 0) || 1;
  return [time, signal.map((value) => (value - baseline) / peak)];
}

loading("The records", async () => {
  const shots = rows.map((row) => row.dataset);
  const curves = await Promise.all(shots.map(({ id }) => fetchJson(`/api/shots/${id}/curves`)));
  const clock = clockOf(curves[0].record);
  const traces = shots.map(({ name, window }, index) =>
    line(asText(name), scaled(curves[index], JSON.parse(window)), clock, colours[index], { opacity: 0.7 }));
  const xaxis = timeAxis(curves[0].record, JSON.parse(shots[0].window));
  draw(byId("overlay"), traces, { xaxis, yaxis: axis("rise", { range: [-0.2, 1.4] }), showlegend: shots.length <= MOST_IN_LEGEND });
});
