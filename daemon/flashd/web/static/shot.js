import { COLOURS, axis, byId, clockOf, draw, fetchJson, line, loading, recordTraces, timeAxis } from "./common.js";

loading("The record", async () => {
  const target = byId("record");
  const curves = await fetchJson(target.dataset.curves);
  const analysed = JSON.parse(target.dataset.window);
  const clock = clockOf(curves.record);

  const shade = (from, to) => ({
    type: "rect", xref: "x", yref: "paper", x0: from * clock.scale, x1: to * clock.scale, y0: 0, y1: 1,
    fillcolor: "#e9edf1", line: { width: 0 }, layer: "below",
  });
  const [time] = curves.record;
  const residuals = line("residuals", curves.residuals, clock, COLOURS.record, { yaxis: "y2", showlegend: false });
  draw(target, [...recordTraces(curves), residuals], {
    xaxis: timeAxis(curves.record, analysed, { anchor: "y2" }),
    yaxis: axis("signal", { domain: [0.3, 1] }),
    yaxis2: axis("residual", { domain: [0, 0.25], zeroline: true }),
    shapes: analysed ? [shade(time[0], analysed[0]), shade(analysed[1], time.at(-1))] : [],
  });

  if (curves.pulse[0].length) {
    byId("pulse-card").hidden = false;
    const pulse = line("pulse", curves.pulse, clockOf(curves.pulse), "#a86400", { fill: "tozeroy" });
    draw(byId("pulse"), [pulse], { xaxis: timeAxis(curves.pulse), yaxis: axis("power") });
  }
});
