// What every page does: it shows flashd's progress through many shots and what an edit has done, and is never left stale by Back.
import { EDIT_DONE, byId, fetchJson, link, showProgress } from "./common.js";

const ASK_EVERY_MS = { busy: 700, idle: 2000 };
// The live page keeps itself up to date. The others show what was stored when they were loaded.
const goesStale = location.pathname !== "/";

async function look() {
  const { work } = document.hidden ? {} : await fetchJson("/progress").catch(() => ({}));
  if (work) {
    showProgress(byId("progress"), work);
    byId("finished").hidden = true;
  } else if (!document.hidden && !byId("progress").hidden) {
    byId("progress").hidden = true;
    byId("finished").hidden = !goesStale || work !== null;
  }
  setTimeout(look, work ? ASK_EVERY_MS.busy : ASK_EVERY_MS.idle);
}

function showFinishedEdit() {
  const edit = JSON.parse(sessionStorage.getItem(EDIT_DONE));
  sessionStorage.removeItem(EDIT_DONE);
  if (!edit) return;
  byId("done").replaceChildren(edit.text, ...edit.links.flatMap(([text, address], index) => [index ? ", " : " See ", link(text, address)]));
  byId("done").hidden = false;
}

// A browser may keep a whole page alive for Back, whatever its headers say.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
if (byId("back") && history.length > 1) {
  byId("back").hidden = false;
  byId("back").onclick = (event) => {
    event.preventDefault();
    history.back();
  };
}
showFinishedEdit();
look();
