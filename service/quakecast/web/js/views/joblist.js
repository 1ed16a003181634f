// A list of jobs that keeps itself current, and goes back page by page.

import { remember } from "../address.js";
import { get, getQuietly, isActive, poll } from "../api.js";
import { failure, fill, h } from "../dom.js";
import { ago, day, period } from "../words.js";
import { item } from "./layout.js";
import { stateBadge, titleOf } from "./watch.js";

const PER_PAGE = 50;

const span = ({ start, end }) => start && (end ? period(start, end) : `From ${day(start)}`);
const details = (job) => [span(job.request) && h("span.span", span(job.request)), stateBadge(job), ` ${ago(job.created_at)}`];

/** `filters()` gives the query, and `hrefOf(job, page)` a job's address. */
export function jobList(list, values, signal, { filters, hrefOf }) {
  const report = h("div");
  const turn = (text, move) => h("button.small", { type: "button", hidden: true, onclick: () => go(move()) }, text);
  const [newer, older] = [turn("Newer", () => trail.slice(0, -1)), turn("Older", () => [...trail, next])];
  // The cursors of the pages that lead to the one in view.
  let [trail, next, listed, asked] = [values.page ? [values.page] : [], null, null, 0];
  list.after(h("div.stack.paging", report, h("div.actions", newer, older)));

  async function read(getter, pages = trail) {
    const mine = ++asked;
    try {
      const page = await getter("/v1/jobs", { ...filters(), limit: PER_PAGE, cursor: pages.at(-1) });
      if (mine !== asked || signal.aborted) return 1000;
      if (pages.at(-1) !== trail.at(-1)) remember({ page: pages.at(-1) });
      [trail, next] = [pages, page.next && new URL(page.next, location.origin).searchParams.get("cursor")];
      [newer.hidden, older.hidden] = [!trail.length, !next];
      fill(report);
      // The list is left alone while nothing changes, as one of its links may have the focus.
      if (listed !== (listed = JSON.stringify([filters(), page.jobs.map(({ id, state }) => id + state)]))) {
        fill(list, page.jobs.map((job) => item(hrefOf(job, trail.at(-1)), job.id === values.id, titleOf(job), details(job))));
      }
      return page.jobs.some(isActive) ? 2000 : 10_000;
    } catch (error) {
      if (mine === asked) fill(report, failure(error, () => go(pages)));
      return 5000;
    } finally {
      if (mine === asked) list.ariaBusy = null;
    }
  }

  async function go(pages) {
    const hadFocus = [newer, older].includes(document.activeElement);
    list.ariaBusy = "true";
    const waitMs = await read(get, pages);
    if (hadFocus) list.querySelector("a")?.focus();
    return waitMs;
  }

  // A timer's reading must not overtake one that the user waits for.
  const quietly = () => (list.ariaBusy ? 1000 : read(getQuietly));
  go(trail).then((waitMs) => poll(signal, quietly, waitMs));
  return { refresh: quietly, restart: () => go([]) };
}
