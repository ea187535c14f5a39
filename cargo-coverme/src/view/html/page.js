// Conveniences only: the filters, the theme, and stepping through the open branches.
"use strict";

const root = document.documentElement;
const filter = document.getElementById("filter");
const openSpots = [...document.querySelectorAll(".has-open")];
root.classList.add("script");

filter.addEventListener("input", () => {
  const wanted = filter.value.trim().toLowerCase();
  for (const row of document.querySelectorAll("#functions tbody tr")) {
    const text = `${row.cells[0].textContent} ${row.cells[1].title}`;
    row.hidden = !text.toLowerCase().includes(wanted);
  }
});

const ranked = document.getElementById("ranked");
ranked?.addEventListener("input", () => {
  const menus = [...ranked.querySelectorAll("select")].filter((menu) => menu.value);
  const wanted = ranked.querySelector("input").value.trim().toLowerCase();
  const findings = [...ranked.querySelectorAll(".finding")];
  for (const finding of findings) {
    const isChosen = menus.every((menu) => finding.dataset[menu.name] === menu.value);
    finding.hidden = !isChosen || !finding.textContent.toLowerCase().includes(wanted);
  }
  const isFiltered = menus.length > 0 || wanted !== "";
  const count = findings.filter((finding) => !finding.hidden).length;
  document.getElementById("matching").textContent = isFiltered ? `${count} of ${findings.length}` : count;
  for (const fold of ranked.querySelectorAll("details")) {
    fold.open = fold.firstChild.hidden = isFiltered;
  }
});

document.getElementById("theme").addEventListener("click", () => {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
});

// Goes to the open branch after (1) or before (-1) the current place, wrapping round.
function step(direction) {
  const here = document.querySelector(":target") ?? document.getElementById("overview");
  const side = direction > 0 ? Node.DOCUMENT_POSITION_FOLLOWING : Node.DOCUMENT_POSITION_PRECEDING;
  const ahead = openSpots.filter((spot) => here.compareDocumentPosition(spot) & side);
  const spot = (ahead.length > 0 ? ahead : openSpots).at(direction > 0 ? 0 : -1);
  if (spot) location.hash = spot.id;
}

document.getElementById("next")?.addEventListener("click", () => step(1));

const keys = {
  n: () => step(1),
  p: () => step(-1),
  o: () => (location.hash = "overview"),
  "/": () => {
    location.hash = "overview";
    filter.focus();
  },
};

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches?.("input[type=search], select");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  if (Object.hasOwn(keys, event.key)) {
    event.preventDefault();
    keys[event.key]();
  }
});
