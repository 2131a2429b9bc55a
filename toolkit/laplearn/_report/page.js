"use strict";

for (const tools of document.querySelectorAll(".tools")) {
  const svg = tools.nextElementSibling, output = svg.nextElementSibling;
  const { width, height } = svg.viewBox.baseVal, marks = [...svg.querySelectorAll("circle")];
  let view, drag, moved;

  const show = (x, y, scale) => {
    view = { x, y, scale: Math.min(Math.max(scale, 0.004), 3) };
    const w = width * view.scale, h = height * view.scale;
    svg.setAttribute("viewBox", `${x - w / 2} ${y - h / 2} ${w} ${h}`);
    const pixel = 1 / svg.getScreenCTM().a;
    svg.style.setProperty("--k", Math.min(pixel, 1.25));
    svg.classList.toggle("near", pixel < 0.45);
  };
  const choose = (element) => {
    svg.querySelector(".chosen")?.classList.remove("chosen");
    element?.classList.add("chosen");
    output.textContent = element?.dataset.figures ?? "";
  };
  const whole = () => show(width / 2, height / 2, 1);

  svg.addEventListener("wheel", (event) => {
    event.preventDefault();
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const factor = event.deltaY < 0 ? 0.8 : 1.25;
    show(at.x + (view.x - at.x) * factor, at.y + (view.y - at.y) * factor, view.scale * factor);
  }, { passive: false });
  svg.addEventListener("pointerdown", (event) => { drag = { ...view, from: event }; moved = false; });
  addEventListener("pointerup", () => { drag = null; });
  addEventListener("pointermove", (event) => {
    if (!drag) return;
    const dx = event.clientX - drag.from.clientX, dy = event.clientY - drag.from.clientY;
    const pixel = 1 / svg.getScreenCTM().a;
    moved ||= Math.hypot(dx, dy) > 3;
    if (moved) show(drag.x - dx * pixel, drag.y - dy * pixel, drag.scale);
  });
  svg.addEventListener("click", (event) => moved || choose(event.target.closest("[data-figures]")));
  tools.addEventListener("click", ({ target }) => {
    if (!target.dataset.zoom) return;
    if (+target.dataset.zoom) show(view.x, view.y, view.scale * target.dataset.zoom);
    else whole();
  });
  tools.querySelector("input").addEventListener("input", ({ target }) => {
    const wanted = target.value.trim().toLowerCase(), name = (mark) => mark.dataset.name.toLowerCase();
    const mark = wanted && (marks.find((one) => name(one) === wanted) ?? marks.find((one) => name(one).includes(wanted)));
    choose(mark || null);
    if (mark) show(mark.cx.baseVal.value, mark.cy.baseVal.value, Math.min(view.scale, 600 / Math.max(width, height)));
    else if (wanted) output.textContent = "No meter has such a name.";
    else whole();
  });
  tools.querySelector("[type=checkbox]")?.addEventListener("change", ({ target }) => {
    svg.closest("figure").classList.toggle("solar", target.checked);
  });
  tools.hidden = false;
  svg.classList.add("movable");
  svg.style.aspectRatio = `${width} / ${height}`;
  whole();
}

const byText = new Intl.Collator(undefined, { numeric: true }).compare;
for (const header of document.querySelectorAll("th")) {
  header.addEventListener("click", () => {
    const body = header.closest("table").tBodies[0];
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const order = header.classList.contains("number") ? (a, b) => a - b : byText;
    const rows = [...body.rows].map((row) => [row.cells[header.cellIndex].textContent, row]);
    rows.sort(([a], [b]) => !a - !b || sign * order(a, b));
    body.append(...rows.map(([, row]) => row));
  });
}
