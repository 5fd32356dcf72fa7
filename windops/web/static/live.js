// Keeps a page fresh without reloading it, so that zoom, focus and open details stay as the reader left them.
"use strict";

const REFRESH_MS = 60_000;
const RETRY_MS = 10_000;
const PATIENCE_MS = 45_000;
const TYPING_MS = 200;

let timer = setTimeout(refresh, document.body.dataset.page === "error" ? RETRY_MS : REFRESH_MS);
let newestRequest = 0;

/** Fetch the page at the present address, and show it; or else say why what is shown is old. */
async function refresh() {
  clearTimeout(timer);
  const request = ++newestRequest;
  let status = 0;
  let fresh = null;
  try {
    const address = location.origin + location.pathname + location.search;
    const answer = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    status = answer.status;
  } catch {
    // No answer leaves the status at 0.
  }
  if (request !== newestRequest) return;
  const failed = status === 0 || status >= 500;
  timer = setTimeout(refresh, failed ? RETRY_MS : REFRESH_MS);
  if (failed) sayAway(status === 503 ? "database" : "server");
  else if (fresh.body.dataset.page === document.body.dataset.page) show(fresh);
  else location.reload();
}

function sayAway(what) {
  if (document.body.dataset.page === "error") return;
  const banner = document.getElementById("away");
  banner.textContent = banner.dataset[what];
  banner.hidden = false;
}

function show(fresh) {
  const focused = document.activeElement;
  const opened = [...document.querySelectorAll("details[open]")].map((details) => details.id);
  for (const part of document.querySelectorAll("[data-live]")) {
    part.replaceChildren(...fresh.getElementById(part.id).childNodes);
  }
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  if (!focused.isConnected) sameAs(focused)?.focus({ preventScroll: true });
  document.dispatchEvent(new Event("refreshed"));
}

function sameAs(element) {
  return document.getElementById(element.id) ?? [...document.links].find((link) => link.href === element.href);
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-swap]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.href);
  refresh();
});

const search = document.getElementById("search");
search?.form.addEventListener("submit", (event) => event.preventDefault());
search?.addEventListener("input", () => {
  const address = new URL(location.href);
  address.searchParams.set("q", search.value);
  address.searchParams.delete("page");
  history.replaceState(null, "", address);
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_MS);
});

addEventListener("popstate", () => {
  if (search) search.value = new URLSearchParams(location.search).get("q") ?? "";
  refresh();
});
// A phone stops the timers of a page that is out of sight.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
