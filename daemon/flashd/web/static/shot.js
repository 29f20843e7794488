import { COLOURS, around, axis, byId, draw, fetchJson, line, recordTraces } from "./common.js";

const target = byId("record");
const curves = await fetchJson(target.dataset.curves);
const analysed = JSON.parse(target.dataset.window);

const shade = (from, to) => ({
  type: "rect", xref: "x", yref: "paper", x0: from * 1e3, x1: to * 1e3, y0: 0, y1: 1,
  fillcolor: "#e9edf1", line: { width: 0 }, layer: "below",
});
const [time] = curves.record;
const residuals = line("residuals", curves.residuals, COLOURS.record, { yaxis: "y2", showlegend: false });
draw(target, [...recordTraces(curves), residuals], {
  xaxis: axis("time, ms", { anchor: "y2", ...around(analysed, curves.record) }),
  yaxis: axis("signal", { domain: [0.3, 1] }),
  yaxis2: axis("residual", { domain: [0, 0.25], zeroline: true }),
  shapes: analysed ? [shade(time[0], analysed[0]), shade(analysed[1], time.at(-1))] : [],
});

if (curves.pulse[0].length) {
  byId("pulse-card").hidden = false;
  draw(byId("pulse"), [line("pulse", curves.pulse, "#a86400", { fill: "tozeroy" })], { xaxis: axis("time, ms"), yaxis: axis("power") });
}
