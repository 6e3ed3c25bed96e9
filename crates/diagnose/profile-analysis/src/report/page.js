"use strict";

document.querySelectorAll("th").forEach(head => head.addEventListener("click", () => {
  const heads = [...head.parentNode.cells], column = head.cellIndex;
  const reversed = { ascending: "descending", descending: "ascending" };
  const order = reversed[head.getAttribute("aria-sort")] ?? head.dataset.first ?? "descending";
  heads.forEach(other => other.removeAttribute("aria-sort"));
  head.setAttribute("aria-sort", order);

  const name = cell => cell.querySelector("summary").textContent;
  const compare = (a, b) => a.dataset.key === undefined
    ? name(a).localeCompare(name(b), undefined, { numeric: true })
    : a.dataset.key - b.dataset.key;
  const sign = order === "ascending" ? 1 : -1;
  const body = head.closest("table").tBodies[0];
  body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
}));

document.querySelectorAll(".flame").forEach(flame => flame.addEventListener("click", ({ target }) => {
  if (target === flame) return;
  const read = box => ["--start", "--width"].map(key => Number(box.style.getPropertyValue(key)));
  const [from, span] = read(target);
  flame.style.setProperty("--from", from);
  flame.style.setProperty("--span", span);
  // The figures are rounded, so neighbours may seem to overlap by this much.
  const slack = 1e-5;
  for (const box of flame.children) {
    const [start, width] = read(box);
    box.hidden = start + width <= from + slack || start >= from + span - slack;
  }
}));
