// What the pages share. Text from records only ever enters a page through textContent.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export const link = (text, href) => Object.assign(element("a", "", text), { href });

// Where an edit leaves word for the page that is loaded after it.
export const EDIT_DONE = "finished edit";

// An error's message is a sentence for the user. With `needsToken`, loading the page again leads to the form for it.
export async function fetchJson(path, { body, signal } = {}) {
  const sending = body ? { method: "POST", body: JSON.stringify(body) } : {};
  const headers = { Accept: "application/json", ...(body ? { "Content-Type": "application/json" } : {}) };
  const response = await fetch(path, { ...sending, headers, signal }).catch(() => null);
  if (response?.status === 401) throw Object.assign(new Error("flashd now asks for a token."), { needsToken: true });
  const answer = await response?.json().catch(() => null);
  if (response?.ok && answer) return answer;
  throw new Error(typeof answer?.detail === "string" ? answer.detail : "There is no connection to flashd.");
}

export const wayOut = (error) => link(error.needsToken ? "Sign in" : "Try again", location.href);

// Do the work that fills a part of the page, and say so if that part is then missing.
export async function loading(part, work) {
  try {
    await work();
  } catch (error) {
    byId("failure").append(element("div", "", `${part} could not be shown. ${error.message} `, wayOut(error)));
    byId("failure").hidden = false;
  }
}

export const COLOURS = { record: "#6f9fd0", simulation: "#17212b", masked: "#c02b2b", level: "#17794a" };

export const axis = (text, more = {}) => ({ title: { text, standoff: 10 }, gridcolor: "#e6eaee", zeroline: false, automargin: true, ...more });

export function draw(target, traces, layout) {
  const common = {
    margin: { l: 45, r: 10, t: 28, b: 40 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#39454f" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  if (!window.Plotly) throw new Error("The script for plots did not arrive.");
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
// Each its own. More than the palette has run from blue to red.
export function coloursFor(count) {
  if (count <= PALETTE.length) return PALETTE.slice(0, count);
  return Array.from({ length: count }, (_, index) => `hsl(${Math.round(250 * (1 - index / (count - 1)))}, 75%, ${index % 2 ? 34 : 48}%)`);
}

export const MOST_IN_LEGEND = 12; // lines; with more, it would take the plot's room
export const celsius = (kelvin) => kelvin - 273.15;
// Plotly reads a little HTML in its labels.
export const asText = (name) => name.replace(/[&<>$%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

// A point's `customdata` is the address of its page.
export function openOnClick(figure) {
  figure.removeAllListeners("plotly_click");
  figure.on("plotly_click", ({ points: [point] }) => point.customdata && location.assign(point.customdata));
}

export function showProgress(target, { title, done, total }) {
  const [text, bar] = target.children;
  text.textContent = `${title}: ${done} of ${total}`;
  Object.assign(bar, { max: Math.max(total, 1), value: done });
  target.hidden = false;
}
