import { byId, celsius, element, fetchJson, link, loading } from "./common.js";
import { fetchCurves, showCurves } from "./curve.js";
import { drawConductivity, drawSeries } from "./series.js";

const MOST_IN_A_LINK = 200; // shots; an address has its limit, and the overlay says what it lacks
const ROWS_AT_FIRST = 40;
const MOST_SAMPLES_OF_A_JOB = 20; // more than these get no curve and no report

function overlayLink(group) {
  if (!group.count) return "0";
  const latest = [...group.ids].sort((one, other) => other - one).slice(0, MOST_IN_A_LINK);
  const address = `/overlay?${latest.map((id) => `id=${id}`).join("&")}&of=${group.count}`;
  return Object.assign(link(String(group.count), address), { title: "Overlay these shots" });
}

// `label` stands before the cell on a narrow screen, which has no headings.
function cell(className, content, label) {
  const made = element("td", className, content === "–" ? element("span", "nothing", content) : content);
  if (label) made.dataset.label = label;
  return made;
}

function groupRow(group, wording, remark, hasConductivity) {
  const value = cell("n lead", wording.headline);
  value.title = wording.parts;
  return element("tr", "",
    cell("name", element("span", "", group.sample)),
    cell("n", group.temperature_k === null ? "–" : `${celsius(group.temperature_k).toFixed(0)} °C`),
    value,
    ...(hasConductivity ? [cell("n watts", wording.conductivity)] : []),
    cell("n", overlayLink(group), "shots"),
    cell("n", String(group.left_out || ""), "left out"),
    cell("n", wording.scatter, "scatter"),
    cell("quiet parts", wording.parts),
    cell("quiet", remark));
}

function showRows(summary, count, hasConductivity) {
  const shown = summary.items.slice(0, count);
  byId("groups").replaceChildren(...shown.map((group, place) => groupRow(group, summary.wordings[place], summary.remarks[place], hasConductivity)));
  byId("more").hidden = count >= summary.items.length;
  byId("more").textContent = `Show all ${summary.items.length} set points`;
}

async function showNotices(query) {
  const notices = await fetchJson(`/api/report/notices?${query}`);
  byId("notices").replaceChildren(...notices.map((notice) => element("li", "", notice.replaceAll("`", ""))));
  byId("notices").hidden = !notices.length;
}

async function showSetPoints(query) {
  const summary = await fetchJson(`/api/setpoints?${query}`);
  if (!summary.items.length) return;
  const hasConductivity = summary.items.some((group) => group.conductivity_w_m_k !== null);
  const conductivityIsDrawn = summary.items.some((group) => group.conductivity_w_m_k !== null && group.temperature_k !== null);
  byId("summary").hidden = false;
  byId("truncated").hidden = !summary.truncated;
  byId("thickness-note").textContent = summary.thickness_note;
  byId("k").hidden = !hasConductivity;
  byId("figures").hidden = !summary.shots.length;
  byId("conductivity-card").hidden = !conductivityIsDrawn;
  showRows(summary, ROWS_AT_FIRST, hasConductivity);
  byId("more").onclick = () => showRows(summary, summary.items.length, hasConductivity);
  const drawFigures = async (curves) => {
    if (summary.shots.length) await drawSeries(byId("figure"), summary, curves);
    if (conductivityIsDrawn) await drawConductivity(byId("conductivity"), summary, curves);
  };
  await loading("The figures", () => drawFigures([]));
  if (summary.truncated || new Set(summary.items.map((group) => group.sample)).size > MOST_SAMPLES_OF_A_JOB) return;
  if (/(^|&)(sample|run|label)=/.test(query)) loading("What the report lacks", () => showNotices(query));
  await loading("The curve", async () => {
    const fitted = await fetchCurves(query);
    showCurves(fitted, query);
    if (fitted.curves.length) await drawFigures(fitted.curves);
  });
}

loading("The set points", () => showSetPoints(byId("summary").dataset.query));
