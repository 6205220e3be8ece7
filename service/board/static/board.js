// Keeps a page current, and helps its forms. Every form also works without this.
"use strict";

const liveParts = (page) => [...page.querySelectorAll("[data-live]")];
const served = new Map(liveParts(document).map((part) => [part.id, part.outerHTML]));
const stale = document.getElementById("stale");
let heardAt = new Date();

function isBeingFilledIn(part) {
  const typed = [...part.querySelectorAll("input:not([type=hidden])")];
  return typed.some((input) => input.value !== input.defaultValue) || part.querySelector("[aria-busy]");
}

function bringUpToDate(page) {
  const parts = liveParts(page);
  const isAnotherPage = parts.map((part) => part.id).join() !== [...served.keys()].join();
  if (isAnotherPage || page.querySelector("#chart") && !document.querySelector("#chart")) {
    return location.reload();
  }
  const focused = document.activeElement;
  for (const fresh of parts) {
    const shown = document.getElementById(fresh.id);
    if (fresh.outerHTML !== served.get(fresh.id) && !isBeingFilledIn(shown)) {
      served.set(fresh.id, fresh.outerHTML);
      shown.replaceWith(fresh);
    }
  }
  if (!focused.isConnected) document.getElementById(focused.id)?.focus({ preventScroll: true });
  document.title = page.title;
  document.dispatchEvent(new Event("refreshed"));
}

async function refresh() {
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(30_000) });
    if (!answer.ok) throw new Error(answer.statusText);
    bringUpToDate(new DOMParser().parseFromString(await answer.text(), "text/html"));
    heardAt = new Date();
    stale.hidden = true;
  } catch {
    // A page that looks calm must not hide that it has stopped hearing.
    stale.textContent = `The board does not answer. This page is from ${heardAt.toLocaleString()}.`;
    stale.hidden = false;
  }
}

async function keepRefreshing(seconds) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
    await refresh();
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.hasAttribute("aria-busy")) return event.preventDefault();
  if (event.defaultPrevented || (event.submitter?.formMethod || form.method) !== "post") return;
  form.setAttribute("aria-busy", "true");
  const button = event.submitter;
  if (!button) return;
  button.dataset.label = button.textContent;
  button.textContent = "Working…";
});

addEventListener("pageshow", () => {
  for (const form of document.querySelectorAll("[aria-busy]")) form.removeAttribute("aria-busy");
  for (const button of document.querySelectorAll("[data-label]")) button.textContent = button.dataset.label;
});

for (const button of document.querySelectorAll("[data-back]")) {
  button.addEventListener("click", () => history.back());
}

for (const input of document.querySelectorAll("[data-ticks]")) {
  const choices = input.form.elements.normal;
  input.addEventListener("input", () => (choices.value = input.dataset.ticks));
  for (const choice of choices) {
    if (choice.value !== input.dataset.ticks) choice.addEventListener("change", () => (input.value = ""));
  }
}

for (const input of document.querySelectorAll("[data-most]")) {
  input.addEventListener("change", () => {
    const isTooLarge = input.files[0]?.size > input.dataset.most;
    input.setCustomValidity(isTooLarge ? "This file is too large. Compress it, or send a part." : "");
    input.reportValidity();
  });
}

// A column that has another part is no driver.
const drivers = document.querySelectorAll("[name=driver]");
if (drivers.length) {
  const form = drivers[0].form;
  const hideTaken = () => {
    const taken = ["target", "time", "by"].map((name) => form.elements[name].value);
    for (const box of drivers) box.parentElement.hidden = taken.includes(box.value);
  };
  form.addEventListener("change", hideTaken);
  hideTaken();
}

const address = new URL(location.href);
if (address.searchParams.has("said")) {
  address.searchParams.delete("said"); // so that a reload, or a shared link, does not say it again
  history.replaceState(null, "", address);
}
if (document.body.dataset.refresh) keepRefreshing(Number(document.body.dataset.refresh));
