// The bar at the top of every page, while flashd works through many shots.
import { byId, fetchJson, showProgress } from "./common.js";

const ASK_EVERY_MS = { busy: 700, idle: 2000 };
// The live page keeps itself up to date. The others show what was stored when they were loaded.
const goesStale = location.pathname !== "/";

async function look() {
  const { work } = document.hidden ? {} : await fetchJson("/progress").catch(() => ({}));
  if (work) {
    showProgress(byId("progress"), work);
    byId("finished").hidden = true;
  } else if (work === null && !byId("progress").hidden) {
    byId("progress").hidden = true;
    byId("finished").hidden = !goesStale;
  }
  setTimeout(look, work ? ASK_EVERY_MS.busy : ASK_EVERY_MS.idle);
}

look();
