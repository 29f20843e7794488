// The curves through the set points: their notes, and their downloads.
import { byId, element, fetchJson, link } from "./common.js";

const PROGRAMS = { Abaqus: "inp", ANSYS: "mac", COMSOL: "txt" };
const nameOf = (row) => [row.sample, row.direction === "in_plane" && "in-plane", row.run, row.leg].filter(Boolean).join(", ");

// Each curve's rows, and what is said of the series that have none.
export async function fetchCurves(query) {
  const answer = await fetchJson(`/api/curve?${query}`);
  const byName = new Map(answer.items.map((row) => [nameOf(row), []]));
  for (const row of answer.items) byName.get(nameOf(row)).push(row);
  return { curves: [...byName.values()], refusals: answer.refusals };
}

function curveItem(rows, query, curves) {
  const [first] = rows;
  const own = new URLSearchParams(query);
  for (const key of ["sample", "direction", "leg"]) if (first[key]) own.set(key, first[key]);
  // A material is one curve. Of runs that are kept apart, each has its own on its page.
  const isAlone = curves.every(([other]) => other.sample !== first.sample || other.run === first.run);
  const programs = isAlone && rows.some((row) => row.conductivity_w_m_k) ? Object.entries(PROGRAMS) : [];
  const links = [["CSV", "csv"], ["Workbook", "xlsx"], ...programs].map(([text, ending]) => link(text, `/api/curve.${ending}?${own}`));
  return element("div", "", element("p", "pager", element("strong", "wrapping", nameOf(first)), ...links),
    ...first.notes.map((note) => element("p", "quiet", note)));
}

export function showCurves({ curves, refusals }, query) {
  byId("curves").replaceChildren(
    ...curves.map((rows) => curveItem(rows, query, curves)),
    ...refusals.map((refusal) => element("p", "quiet wrapping", `${refusal}.`)));
  byId("curve-card").hidden = false;
}
