import { PALETTE, around, asText, axis, byId, draw, fetchJson, line } from "./common.js";

const rows = [...byId("shots").rows].map((row) => row.dataset);
const curves = await Promise.all(rows.map(({ id }) => fetchJson(`/api/shots/${id}/curves`)));

// The simulation gives the baseline and the peak free of noise. Its first stretch may hold the flash's own light.
function scaled({ record: [time, signal], simulation: [clock, smooth] }, window) {
  const levels = smooth.length ? smooth : signal;
  const rises = levels.filter((_, index) => !window || clock[index] > window[1] / 10).map((level) => level - levels[0]);
  const peak = rises.reduce((most, rise) => (Math.abs(rise) > Math.abs(most) ? rise : most), 0) || 1;
  return [time, signal.map((value) => (value - levels[0]) / peak)];
}

const traces = rows.map(({ name, window }, index) =>
  line(asText(name), scaled(curves[index], JSON.parse(window)), PALETTE[index % PALETTE.length], { opacity: 0.7 }));
const xaxis = axis("time, ms", around(JSON.parse(rows[0].window), curves[0].record));
draw(byId("overlay"), traces, { xaxis, yaxis: axis("rise", { range: [-0.2, 1.4] }), showlegend: true });
