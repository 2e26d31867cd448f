/** Turns the headings of sortable tables into buttons. A cell's `data-value`, where it has one, is what it sorts by. */

const collator = new Intl.Collator('en', { numeric: true });

/**
 * @param {HTMLTableElement} table
 * @param {HTMLTableCellElement} heading
 */
function sortBy(table, heading) {
  const isNumeric = heading.matches('.number, .share');
  const isAscending = heading.ariaSort ? heading.ariaSort === 'descending' : !isNumeric;
  for (const other of table.querySelectorAll('th')) other.removeAttribute('aria-sort');
  heading.ariaSort = isAscending ? 'ascending' : 'descending';

  const [body] = table.tBodies;
  const rows = [...body.rows].map((row) => {
    const { textContent, dataset } = row.cells[heading.cellIndex];
    return { row, text: textContent ?? '', value: Number(dataset.value) };
  });
  rows.sort((a, b) => {
    // Empty cells go last in either direction.
    if (a.text === '' || b.text === '') return Number(a.text === '') - Number(b.text === '');
    return (isAscending ? 1 : -1) * (isNumeric ? a.value - b.value : collator.compare(a.text, b.text));
  });
  body.append(...rows.map(({ row }) => row));
}

for (const table of document.querySelectorAll('table')) {
  if (!table.matches('.sortable')) continue;
  for (const heading of table.querySelectorAll('th')) {
    const button = document.createElement('button');
    button.append(...heading.childNodes);
    button.addEventListener('click', () => sortBy(table, heading));
    heading.append(button);
  }
}
