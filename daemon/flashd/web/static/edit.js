// The dialog that edits the chosen shots or files. flashd makes an edit in its own time, and is asked how far it is.
import { EDIT_DONE, byId, element, fetchJson, showProgress } from "./common.js";

const ASK_EVERY_MS = 300;
// An edit that `needsPreview` is made only after one. One that `isOneClick` begins as soon as its dialog opens.
const ACTIONS = {
  exclude: { path: "shots/exclude", title: (things) => `Leave out ${things}`, verb: "Leave out" },
  include: { path: "shots/include", title: (things) => `Count ${things} again`, verb: "Count again" },
  label: { path: "shots/label", title: (things) => `Label ${things}`, verb: "Save" },
  correct: { path: "shots/correct", title: (things) => `Correct ${things}`, verb: "Apply", needsPreview: true },
  reset: { path: "shots/reset", title: (things) => `Reset the corrections of ${things}`, verb: "Reset", needsPreview: true, isOneClick: true },
  confirm: { path: "runs/confirm", title: (things) => `Confirm the description of ${things}`, verb: "Confirm", isOneClick: true },
  "next-specimen": { path: "runs/next-specimen", title: (things) => `Keep the next specimen out of ${things}`, verb: "Confirm", isOneClick: true },
  retry: { path: "files/retry", title: (things) => `Analyse ${things}`, verb: "Analyse", offersPreview: true },
  forget: { path: "files/reset", title: (things) => `Reset what was given for ${things}`, verb: "Reset" },
  dismiss: { path: "files/dismiss", title: (things) => `Dismiss ${things}`, verb: "Dismiss" },
};
const dialog = byId("edit");
const form = dialog.querySelector("form");
const buttons = [...document.querySelectorAll("[data-action]")];
const choices = [...document.getElementsByName("chosen")];
// What the dialog is open for: the action's name, the ids or the run, and whether the values in the form have been previewed.
let open = null;
let isPageStale = false;

const counted = (count, thing = "shot") => `${count} ${thing}${count === 1 ? "" : "s"}`;
const ticked = () => choices.filter((choice) => choice.checked);

function enableButtons() {
  const mayBeLeftOut = ticked().some((choice) => "excluded" in choice.dataset || "run" in choice.dataset);
  for (const button of buttons) {
    if (button.dataset.run) button.disabled = false;
    else button.disabled = button.dataset.action === "include" ? !mayBeLeftOut : !ticked().length;
  }
}

async function whenFinished(state) {
  while (!state.is_finished) {
    showProgress(byId("edit-progress"), state);
    await new Promise((resolve) => setTimeout(resolve, ASK_EVERY_MS));
    state = await fetchJson(`/edit/state/${state.id}`);
  }
  return state;
}

function showProblems(texts) {
  byId("edit-problems").replaceChildren(...texts.map((text) => element("li", "", text)));
  byId("edit-problems").firstChild?.scrollIntoView({ block: "center" });
}

function problemsOf({ failure, refusals, refused }) {
  const others = refused - refusals.length;
  const problems = [...refusals];
  if (failure) problems.unshift(`It stopped, since ${failure}.`);
  if (others) problems.push(`And ${others} more.`);
  return problems;
}

function showPreview({ previews, affected, kinds_not_shown: kindsNotShown }) {
  const result = (label, { value, verdict }) => {
    const cell = element("td", "n", value, " ", verdict ? element("span", `badge ${verdict}`, verdict) : "");
    cell.dataset.label = label;
    return cell;
  };
  const row = (each) => element("tr", "", element("td", "name", element("span", "", each.shot)), element("td", "", each.changes),
    result("old", each.old), result("new", each.new));
  byId("preview").tBodies[0].replaceChildren(...previews.map(row));
  byId("preview").hidden = !previews.length;
  const others = kindsNotShown ? `${kindsNotShown} more ways of being described are not among them` : "the others change as these do";
  const part = previews.length < affected ? `This shows ${previews.length} of the ${affected} shots, and ${others}. ` : "";
  if (previews.length) byId("edit-outcome").textContent = `${part}Nothing has been changed yet.`;
  else if (open.action === "reset" && !affected) byId("edit-outcome").textContent = "There is no correction to reset.";
}

function setPreviewed(isPreviewed) {
  const { needsPreview, verb } = ACTIONS[open.action];
  open.needsPreview = Boolean(needsPreview) && !isPreviewed;
  byId("edit-go").textContent = open.needsPreview ? "Preview" : verb;
  if (isPreviewed) return;
  byId("preview").hidden = true;
  byId("edit-outcome").textContent = "";
}

// The page opens at its top, where it says what was done. Without its query a shot's page shows the current revision.
function reload() {
  history.scrollRestoration = "manual";
  if (location.pathname.startsWith("/shots/")) location.replace(location.pathname);
  else location.reload();
}

function showOutcome(state) {
  const outcome = state.changed ? `${counted(state.changed)} got a new revision.` : "No shot was changed.";
  byId("edit-outcome").textContent = outcome;
  if (!state.is_stored) return;
  const isWhole = !problemsOf(state).length;
  const text = `${byId("edit-title").textContent}: ${isWhole ? "done" : "done in part"}. ${outcome}`;
  if (isWhole || state.changed) sessionStorage.setItem(EDIT_DONE, JSON.stringify({ text, links: state.links }));
  if (isWhole) reload();
}

// A label that is left as it was stays its source's, and is not sent.
function typedFields() {
  const isChanged = ([name, text]) => text !== form.elements.namedItem(name).defaultValue;
  return Object.fromEntries([...new FormData(form)].filter(isChanged));
}

async function submitEdit(preview = open.needsPreview) {
  const asked = open;
  const { action, ids, run } = asked;
  const fields = typedFields();
  const controls = [...form.querySelectorAll("input"), byId("edit-go"), byId("edit-preview")];
  // A control loses the focus when it is disabled.
  const focused = controls.includes(document.activeElement) ? document.activeElement : null;
  for (const control of controls) control.disabled = true;
  showProblems([]);
  try {
    const begun = await fetchJson(`/edit/${ACTIONS[action].path}`, { body: { ids, run, fields, preview } });
    // An edit that has begun goes on without the dialog.
    if (!preview) {
      isPageStale = true;
      byId("edit-outcome").textContent = "";
      byId("edit-close").textContent = "Close";
    }
    const state = await whenFinished(begun);
    if (open !== asked) return;
    showProblems(problemsOf(state));
    if (preview) {
      setPreviewed(state.previews.length > 0);
      showPreview(state);
    } else showOutcome(state);
  } catch (error) {
    showProblems([isPageStale ? `${error.message} Close this to see what was done.` : error.message]);
  } finally {
    byId("edit-progress").hidden = true;
    for (const control of controls) control.disabled = false;
    if (open === asked) focused?.focus({ preventScroll: true });
  }
}

function openFor(button) {
  const { action } = button.dataset;
  const { path, title, offersPreview, isOneClick } = ACTIONS[action];
  const run = button.dataset.run ?? ticked()[0].dataset.run;
  open = run ? { action, run: Number(run) } : { action, ids: ticked().map((choice) => Number(choice.value)) };
  form.reset();
  for (const part of form.querySelectorAll("fieldset")) part.hidden = part.disabled = !part.dataset.for.split(" ").includes(action);
  byId("edit-title").textContent = title(run ? `run ${run}` : counted(open.ids.length, path.startsWith("files/") ? "file" : "shot"));
  byId("edit-preview").hidden = !offersPreview;
  byId("edit-close").textContent = "Cancel";
  showProblems([]);
  setPreviewed(false);
  dialog.showModal();
  if (isOneClick) submitEdit();
}

for (const button of buttons) button.onclick = () => openFor(button);
for (const choice of choices) choice.onchange = enableButtons;
byId("choose-all")?.addEventListener("change", ({ target }) => {
  for (const choice of choices) choice.checked = target.checked;
  enableButtons();
});
form.oninput = () => setPreviewed(false);
form.onsubmit = (event) => {
  event.preventDefault();
  submitEdit();
};
byId("edit-preview").onclick = () => submitEdit(true);
byId("edit-close").onclick = () => dialog.close();
dialog.onclose = () => {
  open = null;
  if (isPageStale) reload();
};
enableButtons();
