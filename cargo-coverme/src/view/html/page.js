// Conveniences only: the filter, the theme, and stepping through the open branches.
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
  if (event.target === filter || event.ctrlKey || event.metaKey || event.altKey) return;
  if (Object.hasOwn(keys, event.key)) {
    event.preventDefault();
    keys[event.key]();
  }
});
