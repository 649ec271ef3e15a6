"use strict";
const [MORE, BANDS] = [100, 5];
const search = document.getElementById("search");
const figure = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value * 0.999999);
}

function draw(card) {
  const key = card.closest("section").querySelector(".legend");
  const periods = JSON.parse(key.dataset.periods);
  const legend = [...key.children].map((item) => item.textContent.trim());
  const series = JSON.parse(card.dataset.series);
  const bands = series.slice(0, BANDS);
  const [need, waste, lacking, onOrder, planned] = series.slice(BANDS);
  const totals = periods.map((_, t) => bands.reduce((sum, band) => sum + band[t], Math.max(0, lacking[t])));
  const most = roundUp(Math.max(...totals) || 1);
  // The chart that stands alone fills its width, and has a row for arrivals under the bars.
  const [width, bottom, axis] = planned ? [card.clientWidth, 210, 242] : [380, 122, 136];
  const [left, top] = [34, 16];
  const step = (width - left) / periods.length;
  const y = (value) => bottom - ((bottom - top) * value) / most;
  const label = `Stock of ${card.dataset.item} by remaining life`;
  const svg = add(card, "svg", { viewBox: `0 0 ${width} ${axis + 4}`, role: "img", "aria-label": label });
  for (const value of [0, most / 2, most]) {
    add(svg, "rect", { class: "grid", x: left, y: y(value), width: width - left, height: 1 });
    add(svg, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, short.format(value));
  }
  periods.forEach((period, t) => {
    const bar = Math.min(step * 0.76, planned ? 72 : 44);
    const middle = left + step * (t + 0.5);
    const x = middle - bar / 2;
    let base = 0;
    [...bands, lacking].forEach((band, b) => {
      if (band[t] <= 0) return;
      base += band[t];
      add(svg, "rect", { class: b < BANDS ? `band${b}` : "short", x, y: y(base), width: bar, height: bottom - y(band[t]) });
    });
    if (need[t]) add(svg, "rect", { class: "used", x, y: y(need[t]) - 0.75, width: bar, height: 1.5 });
    if (waste[t]) add(svg, "path", { class: "waste", d: `M${middle} ${y(base) - 3}l-4.5 -8h9z` });
    const arrivals = [onOrder?.[t] && "on-order", planned?.[t] && "planned"].filter(Boolean);
    arrivals.forEach((kind, n) => {
      add(svg, "circle", { class: kind, cx: middle + 10 * n - 5 * (arrivals.length - 1), cy: bottom + 11, r: 3.5 });
    });
    if (t % Math.ceil(periods.length / Math.max(1, Math.floor(width / 70))) === 0) {
      add(svg, "text", { x: middle, y: axis, "text-anchor": "middle" }, period);
    }
    const lines = series.flatMap((values, s) => (values[t] ? `${legend[s]}: ${figure.format(values[t])}` : []));
    const area = add(svg, "rect", { class: "period", x: left + step * t, y: 0, width: step, height: bottom });
    add(area, "title", {}, [period, ...lines].join("\n"));
  });
}

function plain(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

// Only the first entries of a list are laid out, and only their charts drawn, which keeps a large plan quick.
class List {
  constructor(section, opened = 0) {
    this.section = section;
    this.entries = this.matching = [...section.querySelectorAll("[data-entry]")];
    this.shown = this.entries.filter((entry) => !entry.hidden);
    this.first = this.shown.length;
    this.button = section.appendChild(document.createElement("button"));
    this.button.addEventListener("click", () => this.show(this.shown.length + MORE));
    this.show(Math.max(this.first, opened));
  }

  show(count) {
    for (const entry of this.shown) entry.hidden = true;
    this.shown = this.matching.slice(0, count);
    for (const entry of this.shown) {
      entry.hidden = false;
      if (entry.dataset.series && !entry.querySelector("svg")) draw(entry);
    }
    const rest = this.matching.length - this.shown.length;
    this.button.hidden = !rest;
    this.button.textContent = rest > MORE ? `Show ${MORE} more of ${figure.format(rest)}` : `Show ${rest} more`;
  }

  filter(words) {
    this.texts ??= this.entries.map((entry) => plain(entry.dataset.search ?? entry.textContent));
    this.matching = this.entries.filter((_, n) => words.every((word) => this.texts[n].includes(word)));
    const [found, all] = [this.matching, this.entries].map((entries) => figure.format(entries.length));
    this.section.querySelector(".count").textContent = words.length ? `${found} of ${all}` : all;
    this.section.hidden = words.length > 0 && !this.matching.length;
    this.show(this.first);
    return this.matching.length;
  }
}

let lists = [];

function filter() {
  const words = plain(search.value).split(/\s+/).filter(Boolean);
  const found = lists.reduce((sum, list) => sum + list.filter(words), 0);
  const result = found ? `${figure.format(found)} found` : "Nothing matches.";
  document.getElementById("found").textContent = words.length ? result : "";
  document.body.classList.toggle("searching", words.length > 0);
}

// When the workbench replaces a section, the new one shows as many entries as the old one did.
function setUp() {
  lists = [...document.querySelectorAll("section:has(.count)")].map((section) => {
    const old = lists.find((list) => list.section.id === section.id);
    return old?.section === section ? old : new List(section, old?.shown.length);
  });
  if (search?.value) filter();
  for (const card of document.querySelectorAll("[data-series]:not([data-entry], :has(svg))")) draw(card);
}

setUp();
search?.addEventListener("input", filter);
addEventListener("beforeprint", () => lists.forEach((list) => list.show(Infinity)));
addEventListener("afterprint", () => lists.forEach((list) => list.show(list.first)));
