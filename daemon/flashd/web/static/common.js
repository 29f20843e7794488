// What the pages share. Text from records only ever enters a page through textContent.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export async function fetchJson(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

export const COLOURS = { record: "#6f9fd0", simulation: "#17212b", masked: "#c02b2b", level: "#17794a" };

export const axis = (text, more = {}) => ({ title: { text, standoff: 10 }, gridcolor: "#e6eaee", zeroline: false, automargin: true, ...more });

export function draw(target, traces, layout) {
  const common = {
    margin: { l: 45, r: 10, t: 28, b: 40 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#39454f" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  const buttons = [["zoom2d", "pan2d", "autoScale2d", "toImage"]];
  return Plotly.react(target, traces, { ...common, ...layout }, { responsive: true, displaylogo: false, modeBarButtons: buttons });
}

// A curve is a list of times in seconds and a list of values. Its plot is in ms, unless that would take five figures.
export const clockOf = ([time]) => (time.at(-1) < 10 ? { scale: 1e3, label: "time, ms" } : { scale: 1, label: "time, s" });

export const line = (name, [time, values], clock, color, more = {}) => ({
  name, x: time.map((t) => t * clock.scale), y: values, mode: "lines", line: { color, width: 1.2 }, ...more,
});

export function recordTraces(curves) {
  const clock = clockOf(curves.record);
  const crosses = { mode: "markers", marker: { color: COLOURS.masked, symbol: "x-thin-open", size: 6 } };
  return [
    line("record", curves.record, clock, COLOURS.record),
    line("simulation", curves.simulation, clock, COLOURS.simulation, { line: { color: COLOURS.simulation, width: 2 } }),
    line("masked", curves.masked, clock, COLOURS.masked, crosses),
  ];
}

// The record's time axis. It shows the window with a margin, as far as the record goes.
export function timeAxis(record, window, more = {}) {
  const { scale, label } = clockOf(record);
  if (!window) return axis(label, more);
  const [time] = record;
  const length = window[1] - window[0];
  const ends = [Math.max(time[0], window[0] - 0.05 * length), Math.min(time.at(-1), window[1] + 0.1 * length)];
  return axis(label, { range: ends.map((end) => end * scale), ...more });
}

export const PALETTE = ["#1d5fa8", "#b4530a", "#17794a", "#8244a3", "#0c7f8c", "#a3315f"];
export const celsius = (kelvin) => kelvin - 273.15;
// Plotly reads a little HTML in its labels.
export const asText = (name) => name.replace(/[&<>$%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

export function openOnClick(figure) {
  figure.removeAllListeners("plotly_click");
  figure.on("plotly_click", ({ points: [point] }) => point.customdata && location.assign(`/shots/${point.customdata}`));
}

export function showProgress(target, { title, done, total }) {
  const [text, bar] = target.children;
  text.textContent = `${title}: ${done} of ${total}`;
  Object.assign(bar, { max: Math.max(total, 1), value: done });
  target.hidden = false;
}
