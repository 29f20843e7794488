// The dialog that edits the chosen shots or files. flashd makes an edit in its own time, and is asked how far it is.
import { byId, element, showProgress } from "./common.js";

const ASK_EVERY_MS = 300;
const ACTIONS = {
  exclude: { title: (things) => `Leave out ${things}`, verb: "Leave out" },
  include: { title: (things) => `Count ${things} again`, verb: "Count again" },
  correct: { title: (things) => `Correct ${things}`, verb: "Apply", hasPreview: true },
  reset: { title: (things) => `Reset the corrections of ${things}`, verb: "Reset", hasPreview: true },
  retry: { title: (things) => `Analyse ${things}`, verb: "Analyse", of: "file" },
};
const dialog = byId("edit");
const form = dialog.querySelector("form");
const buttons = [...document.querySelectorAll("[data-action]")];
const choices = [...document.getElementsByName("chosen")];
// What the dialog is open for: the action's name, the ids, and whether the values in the form have been previewed.
let open = null;
let isPageStale = false;

const counted = (count, thing = "shot") => `${count} ${thing}${count === 1 ? "" : "s"}`;
const ticked = () => choices.filter((choice) => choice.checked);

function enableButtons() {
  const isOneShot = (choice) => !choice.value.includes(",");
  const applies = {
    exclude: ticked().length > 0,
    include: ticked().some((choice) => "excluded" in choice.dataset || !isOneShot(choice)),
  };
  for (const button of buttons) button.disabled = !(applies[button.dataset.action] ?? ticked().length);
}

async function ask(path, body) {
  const options = body ? { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) } : {};
  const response = await fetch(path, options).catch(() => null);
  if (!response) throw new Error("There is no connection to flashd. Reload the page to see what was done.");
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(typeof answer.detail === "string" ? answer.detail : `flashd answered ${response.status}.`);
  return answer;
}

async function whenFinished(state) {
  while (!state.is_finished) {
    showProgress(byId("edit-progress"), state);
    await new Promise((resolve) => setTimeout(resolve, ASK_EVERY_MS));
    state = await ask(`/edit/state/${state.id}`);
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

function showPreview({ previews, total }) {
  const result = (label, { value, verdict }) => {
    const cell = element("td", "n", value, " ", element("span", `badge ${verdict}`, verdict));
    cell.dataset.label = label;
    return cell;
  };
  const row = (each) => element("tr", "", element("td", "name", element("span", "", each.shot)), element("td", "", each.changes),
    result("old", each.old), result("new", each.new));
  byId("preview").tBodies[0].replaceChildren(...previews.map(row));
  byId("preview").hidden = !previews.length;
  const part = total < open.ids.length ? `This shows ${total} of the ${open.ids.length} shots. ` : "";
  if (previews.length) byId("edit-outcome").textContent = `${part}Nothing has been changed yet.`;
  else if (open.action === "reset" && !total) byId("edit-outcome").textContent = "There is no correction to reset.";
}

function setPreviewed(isPreviewed) {
  const { hasPreview, verb } = ACTIONS[open.action];
  open.needsPreview = Boolean(hasPreview) && !isPreviewed;
  byId("edit-go").textContent = open.needsPreview ? "Preview" : verb;
  if (isPreviewed) return;
  byId("preview").hidden = true;
  byId("edit-outcome").textContent = "";
}

// Without its query a shot's page shows the current revision.
function reload() {
  if (location.pathname.startsWith("/shots/")) location.replace(location.pathname);
  else location.reload();
}

function showOutcome(state) {
  if (state.changed && !problemsOf(state).length) reload();
  else byId("edit-outcome").textContent = state.changed ? `${counted(state.changed)} got a new revision.` : "No shot was changed.";
}

async function submitEdit() {
  const asked = open;
  const { action, ids, needsPreview } = asked;
  const fields = Object.fromEntries(new FormData(form));
  const controls = [...form.querySelectorAll("input"), byId("edit-go")];
  for (const control of controls) control.disabled = true;
  showProblems([]);
  try {
    const begun = await ask(`/edit/${ACTIONS[action].of ?? "shot"}s/${action}`, { ids, fields, preview: needsPreview });
    // An edit that has begun goes on without the dialog.
    if (!needsPreview) {
      isPageStale = true;
      byId("edit-outcome").textContent = "";
      byId("edit-close").textContent = "Close";
    }
    const state = await whenFinished(begun);
    if (open !== asked) return;
    showProblems(problemsOf(state));
    if (needsPreview) {
      setPreviewed(state.previews.length > 0);
      showPreview(state);
    } else showOutcome(state);
  } catch (error) {
    showProblems([error.message]);
  } finally {
    byId("edit-progress").hidden = true;
    for (const control of controls) control.disabled = false;
  }
}

function openFor(action) {
  open = { action, ids: ticked().flatMap((choice) => choice.value.split(",").map(Number)) };
  form.reset();
  for (const part of form.querySelectorAll("fieldset")) part.hidden = part.disabled = part.dataset.for !== action;
  byId("edit-title").textContent = ACTIONS[action].title(counted(open.ids.length, ACTIONS[action].of));
  byId("edit-close").textContent = "Cancel";
  showProblems([]);
  setPreviewed(false);
  dialog.showModal();
  if (action === "reset") submitEdit();
}

// A shot's page also offers its whole run.
async function offerRun(choice) {
  const { ids, days } = await ask(choice.dataset.run);
  choice.value = ids.join(",");
  choice.nextElementSibling.textContent = `All ${ids.length} shots of its run (${days})`;
  choice.parentElement.hidden = ids.length < 2;
}

for (const button of buttons) button.onclick = () => openFor(button.dataset.action);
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
byId("edit-close").onclick = () => dialog.close();
dialog.onclose = () => {
  open = null;
  if (isPageStale) reload();
};
enableButtons();
for (const choice of choices) if (choice.dataset.run) await offerRun(choice);
