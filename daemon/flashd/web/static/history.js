import { byId, celsius, element, fetchJson } from "./common.js";
import { fetchCurves, showCurves } from "./curve.js";
import { drawConductivity, drawSeries } from "./series.js";

const MOST_OVERLAID = 30;
const ROWS_AT_FIRST = 40;
const MOST_SAMPLES_OF_A_JOB = 20; // more than these get no curve and no report

function overlayLink(group) {
  const link = element(group.count ? "a" : "span", "", String(group.count));
  link.href = `/overlay?${group.ids.slice(0, MOST_OVERLAID).map((id) => `id=${id}`).join("&")}`;
  link.title = "Overlay these shots";
  return link;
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
  const notices = await fetchJson(`/api/report/notices?${query}`).catch(() => []);
  byId("notices").replaceChildren(...notices.map((notice) => element("li", "", notice.replaceAll("`", ""))));
  byId("notices").hidden = !notices.length;
}

const { query } = byId("summary").dataset;
const summary = await fetchJson(`/api/setpoints?${query}`);
if (summary.items.length) {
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
  await drawFigures([]);
  if (!summary.truncated && new Set(summary.items.map((group) => group.sample)).size <= MOST_SAMPLES_OF_A_JOB) {
    if (/(^|&)(sample|run|label)=/.test(query)) showNotices(query);
    const fitted = await fetchCurves(query);
    if (fitted.curves.length) await drawFigures(fitted.curves);
    showCurves(fitted, query);
  }
}
