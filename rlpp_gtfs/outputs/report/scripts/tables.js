/* Sorting the tables, and going from a row to the map. */
function onActivate(element, action) {
  element.tabIndex = 0;
  element.onclick = action;
  element.onkeydown = (event) => event.key === "Enter" && action();
}

function sortBy(heading) {
  const isNumber = heading.classList.contains("number");
  const before = heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : isNumber;
  const [body, sign] = [heading.closest("table").tBodies[0], descending ? -1 : 1];
  const key = (row) => (isNumber ? row.cells[heading.cellIndex].dataset.value : row.cells[heading.cellIndex].textContent);
  const compare = (one, other) => (isNumber ? one - other : one.localeCompare(other, undefined, { numeric: true }));
  const blanksLast = (one, other) => (one === "") - (other === "") || sign * compare(one, other);
  body.append(...[...body.rows].sort((one, other) => blanksLast(key(one), key(other))));
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

for (const heading of document.querySelectorAll(".sortable th")) onActivate(heading, () => sortBy(heading));
for (const row of document.querySelectorAll("tr[data-route]")) onActivate(row, () => reveal(row.dataset.route));
for (const row of document.querySelectorAll("tr[data-place]")) onActivate(row, () => revealPlace(row.dataset));
