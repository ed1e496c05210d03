// Adds sorting and filtering to tables that already read well without them.
for (const table of document.querySelectorAll("table")) {
  const body = table.tBodies[0];
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    header.addEventListener("click", () => {
      const isNumeric = header.classList.contains("n");
      const current = header.getAttribute("aria-sort");
      const rises = current ? current === "descending" : !isNumeric;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", rises ? "ascending" : "descending");
      const compare = (one, other) =>
        isNumeric ? (one.dataset.v || 0) - (other.dataset.v || 0) : one.textContent.localeCompare(other.textContent);
      const sign = rises ? 1 : -1;
      body.append(...[...body.rows].sort((one, other) => sign * compare(one.cells[column], other.cells[column])));
    });
  });
  if (body.rows.length > 5) {
    const filter = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter" });
    filter.setAttribute("aria-label", "Filter the rows");
    filter.addEventListener("input", () => {
      for (const row of body.rows) row.hidden = !row.textContent.toLowerCase().includes(filter.value.toLowerCase());
    });
    table.parentElement.before(filter);
  }
}
