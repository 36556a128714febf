"use strict";

const words = document.getElementById("words");
const kind = document.getElementById("kind");
const rows = [...document.querySelectorAll("#landings tbody tr")];
const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase());

function filter() {
  const wanted = words.value.toLowerCase().split(/\s+/);
  rows.forEach((row, index) => {
    const isOfKind = !kind.value || row.classList.contains(kind.value);
    row.hidden = !isOfKind || !wanted.every((word) => texts[index].includes(word));
  });
  const count = rows.filter((row) => !row.hidden).length;
  document.getElementById("shown").textContent = count < rows.length ? `${count} of ${rows.length} shown` : "";
}

words.addEventListener("input", filter);
kind.addEventListener("change", filter);
document.getElementById("filters").hidden = false;
