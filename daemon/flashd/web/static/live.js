import { COLOURS, axis, byId, clockOf, draw, element, fetchJson, line, recordTraces, timeAxis } from "./common.js";
import { drawSeries } from "./series.js";

const STATES = { waiting: "waiting for the rise", rising: "rising", plateau: "on the plateau", cooling: "past the peak, cooling" };
const SILENCE_MS = 12000;
let drawn = null;
let summarised = null;

function say(id, text) {
  byId(id).textContent = text;
}

function showHero(card, trace) {
  byId("hero").className = `hero ${trace ? "busy" : card.verdict}`;
  byId("verdict").replaceChildren(trace ? element("span", "", card ? "provisional" : "measuring") : card.verdict);
  const names = card ? [card.shot, card.sample, card.temperature, card.when] : [trace.shot, trace.rig];
  say("what", names.filter((name) => name !== "–").join(" · "));
  if (trace) byId("what").removeAttribute("href");
  else byId("what").href = `/shots/${card.id}`;
  say("symbol", card && !card.unit ? "" : `${card?.symbol ?? "α"} =`);
  say("value", card?.value ?? "…");
  say("unit", card?.unit ?? "mm²/s");
  say("message", trace ? "" : (card.messages[0] ?? ""));
}

function showStream(trace) {
  drawn = null;
  const known = trace.level !== null;
  const levelName = trace.state === "plateau" ? "T∞" : "peak";
  const rise = known ? ` · ${levelName} ${Math.abs(trace.level - trace.baseline).toPrecision(4)}` : "";
  say("state", `Streaming: ${STATES[trace.state]}${rise}`);
  const clock = clockOf(trace.points);
  const ends = [trace.points[0][0], trace.points[0].at(-1)];
  const level = line(levelName, [ends, [trace.level, trace.level]], clock, COLOURS.level, {
    line: { color: COLOURS.level, dash: "dash", width: 2 },
  });
  const traces = [line("record", trace.points, clock, COLOURS.record), ...(known ? [level] : [])];
  draw(byId("trace"), traces, { xaxis: timeAxis(trace.points), yaxis: axis("signal"), showlegend: true });
}

async function showStored(card) {
  const path = `/api/shots/${card.id}/curves?revision=${card.revision}`;
  if (drawn === path) return;
  drawn = path;
  say("state", `Latest shot · T∞ ${card.t_inf} · half-time ${card.half_time}`);
  try {
    const curves = await fetchJson(path);
    const layout = { xaxis: timeAxis(curves.record, card.window_s), yaxis: axis("signal"), showlegend: true };
    if (drawn === path) draw(byId("trace"), recordTraces(curves), layout);
  } catch {
    drawn = null;
  }
}

// A revision of any recent shot may have moved the latest one's set point.
async function showSeries(recent) {
  const [card] = recent;
  const key = recent.map(({ id, revision }) => `${id}/${revision}`).join();
  if (summarised === key) return;
  summarised = key;
  try {
    const filters = new URLSearchParams({ sample: card.sample, rig: card.rig, direction: card.direction });
    const [summary, own] = await Promise.all([fetchJson(`/api/setpoints?${filters}`), fetchJson(`/setpoint-of/${card.id}`)]);
    if (summarised !== key) return;
    say("running", own.headline ? `${card.sample} · at this set point ${own.headline}` : card.sample);
    say("target", own.progress);
    byId("target").className = `notice ${own.tone}`;
    byId("target").hidden = !own.progress;
    byId("series").hidden = !own.headline && !summary.shots.length;
    byId("figure").hidden = !summary.shots.length;
    if (summary.shots.length) await drawSeries(byId("figure"), summary);
  } catch {
    summarised = null;
  }
}

function recentRow(card) {
  const link = element("a", "", card.shot);
  link.href = `/shots/${card.id}`;
  const badge = element("span", `badge ${card.verdict}`, card.verdict);
  badge.title = card.codes.join(", ");
  const value = element("td", card.verdict === "fail" || card.is_left_out ? "n void" : "n", card.value, " ", card.unit);
  return element("tr", "", element("td", "name", link), element("td", "n", card.temperature), value, element("td", "", badge));
}

function tone(component) {
  if (component.ok) return "pass";
  return component.vital ? "fail" : "note";
}

function showHealth(components) {
  const entries = Object.entries(components);
  const item = ([name, each]) => element("li", tone(each), `${name} `, element("span", "quiet", each.detail.replaceAll("`", "")));
  byId("sources").replaceChildren(...entries.map(item));
  const troubles = entries.filter(([, each]) => tone(each) === "fail").map(([name, each]) => `${name}: ${each.detail}`);
  byId("trouble").hidden = !troubles.length;
  say("trouble", troubles.join(" · ").replaceAll("`", ""));
}

function show({ trace, provisional, recent, refusal, health, thickness_note }) {
  const anything = Boolean(trace || recent.length);
  byId("empty").hidden = anything;
  byId("hero").hidden = byId("chart").hidden = !anything;
  byId("shots").hidden = !recent.length;
  byId("refusal").hidden = !refusal;
  byId("refusal").lastElementChild.textContent = refusal ?? "";
  byId("recent").replaceChildren(...recent.map(recentRow));
  say("thickness-note", thickness_note);
  showHealth(health.components);
  if (recent.length) showSeries(recent);
  if (!anything) return;
  showHero(trace ? provisional : recent[0], trace);
  if (trace) showStream(trace);
  else showStored(recent[0]);
}

// EventSource gives up after an error page and never notices a dead link, so a timer stands behind it.
function connect() {
  const source = new EventSource("/events");
  let timer;
  const retry = () => {
    clearTimeout(timer);
    source.close();
    byId("offline").hidden = false;
    setTimeout(connect, 1000);
  };
  timer = setTimeout(retry, SILENCE_MS);
  source.onerror = retry;
  source.onmessage = (event) => {
    clearTimeout(timer);
    timer = setTimeout(retry, SILENCE_MS);
    byId("offline").hidden = true;
    show(JSON.parse(event.data));
  };
}

connect();
