import { COLOURS, axis, byId, clockOf, draw, element, fetchJson, line, link, recordTraces, timeAxis, wayOut } from "./common.js";
import { drawSeries } from "./series.js";

const STATES = { waiting: "waiting for the rise", rising: "rising", plateau: "on the plateau", cooling: "past the peak, cooling" };
const ASK_EVERY_MS = { streaming: 150, idle: 400, failing: 1000 };
const PATIENCE_MS = 12000;
// The latest results, with the mark of the database at which they were read.
let stored = { mark: "", recent: [] };
// What the two plots show, so that each is drawn once.
let drawn = null;
let summarised = null;
let isSummarising = false;

function say(id, text) {
  byId(id).textContent = text;
}

// Where stations share a database, a shot may be another rig's.
const rigOf = (card) => (card.rig === byId("hero").dataset.rig && stored.recent.every(({ rig }) => rig === card.rig) ? [] : [card.rig]);

function showHero(card, trace) {
  byId("hero").className = `hero ${trace ? "busy" : card.verdict}`;
  byId("verdict").replaceChildren(trace ? element("span", "", card ? "provisional" : "measuring") : card.verdict);
  const names = card ? [card.shot, card.sample, card.temperature, card.when, ...rigOf(card)] : [trace.shot, trace.rig];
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
  try {
    const curves = await fetchJson(path);
    const layout = { xaxis: timeAxis(curves.record, card.window_s), yaxis: axis("signal"), showlegend: true };
    if (drawn !== path) return;
    say("state", `Latest shot · T∞ ${card.t_inf} · half-time ${card.half_time}`);
    draw(byId("trace"), recordTraces(curves), layout);
  } catch (error) {
    if (drawn !== path) return;
    drawn = null;
    say("state", `The latest shot's record could not be shown. ${error.message}`);
    window.Plotly?.purge(byId("trace"));
  }
}

// A revision of any shot may have moved the latest one's set point.
async function showSeries({ mark, recent: [card] }) {
  if (summarised === mark || isSummarising) return;
  isSummarising = true;
  try {
    const filters = new URLSearchParams({ sample: card.sample, rig: card.rig, direction: card.direction });
    const [summary, own] = await Promise.all([fetchJson(`/api/setpoints?${filters}`), fetchJson(`/setpoint-of/${card.id}`)]);
    say("running", own.headline ? `${card.sample} · at this set point ${own.headline}` : card.sample);
    say("target", own.progress);
    byId("target").className = `notice ${own.tone}`;
    byId("target").hidden = !own.progress;
    byId("series").hidden = !own.headline && !summary.shots.length;
    byId("figure").hidden = !summary.shots.length;
    if (summary.shots.length) await drawSeries(byId("figure"), summary);
    summarised = mark;
  } catch (error) {
    say("running", `The set points could not be shown. ${error.message}`);
    byId("series").hidden = false;
    byId("figure").hidden = byId("target").hidden = true;
  } finally {
    isSummarising = false;
  }
}

function recentRow(card) {
  const name = link([card.shot, ...rigOf(card)].join(" · "), `/shots/${card.id}`);
  const badge = element("span", `badge ${card.verdict}`, card.verdict);
  badge.title = card.codes.join(", ");
  const value = element("td", card.verdict === "fail" || card.is_left_out ? "n void" : "n", card.value, " ", card.unit);
  return element("tr", "", element("td", "name", name), element("td", "n", card.temperature), value, element("td", "", badge));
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

// The page turns grey while what it shows may be old.
function showAsOld(why, ...more) {
  document.body.classList.toggle("old", Boolean(why));
  byId("offline").hidden = !why;
  const text = why ? `${why} What is shown may be out of date. ` : "";
  if (byId("offline").firstChild?.textContent !== text) byId("offline").replaceChildren(text, ...more);
}

function show(state) {
  const { trace, provisional, refusal, health } = state;
  if (state.stored?.recent) stored = state.stored;
  const { recent } = stored;
  const anything = Boolean(trace || recent.length);
  byId("empty").hidden = anything || !state.stored;
  byId("hero").hidden = byId("chart").hidden = !anything;
  byId("shots").hidden = !recent.length;
  byId("refusal").hidden = !refusal;
  byId("refusal").lastElementChild.textContent = refusal ?? "";
  byId("recent").replaceChildren(...recent.map(recentRow));
  say("thickness-note", stored.thickness_note ?? "");
  showHealth(health.components);
  showAsOld(state.stored ? null : "The database cannot be read just now.");
  if (anything) showHero(trace ? provisional : recent[0], trace);
  if (trace) showStream(trace);
}

function showFailure(error) {
  showAsOld(error.message, error.needsToken ? wayOut(error) : "Trying again…");
  byId("trouble").hidden = true;
  for (const source of byId("sources").children) {
    source.className = "note";
    source.lastElementChild.textContent = "not known";
  }
}

// An unchanged state is not shown again, which would take a click or a selection away.
async function follow(shown) {
  let wait = ASK_EVERY_MS.idle;
  try {
    const state = await fetchJson(`/live?seen=${stored.mark}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const text = JSON.stringify({ ...state, stored: state.stored?.mark });
    if (text !== shown) show(state);
    shown = text;
    if (state.trace) wait = ASK_EVERY_MS.streaming;
    if (state.stored && stored.recent.length) {
      showSeries(stored);
      if (!state.trace) showStored(stored.recent[0]);
    }
  } catch (error) {
    showFailure(error);
    shown = null;
    wait = ASK_EVERY_MS.failing;
  }
  if (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  else await new Promise((resolve) => setTimeout(resolve, wait));
  follow(shown);
}

follow(null);
