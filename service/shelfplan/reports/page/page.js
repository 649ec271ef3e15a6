"use strict";
const MORE = 100;
const periods = JSON.parse(document.querySelector("main").dataset.periods);
const legend = [...document.querySelectorAll(".legend li")].map((item) => item.textContent.trim());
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
  const series = JSON.parse(card.dataset.series);
  const bands = series.slice(0, -2);
  const [used, waste] = series.slice(-2);
  const totals = periods.map((_, t) => bands.reduce((sum, band) => sum + band[t], 0));
  const most = roundUp(Math.max(...totals) || 1);
  const [width, left, top, bottom] = [380, 34, 16, 122];
  const step = (width - left) / periods.length;
  const y = (value) => bottom - ((bottom - top) * value) / most;
  const label = `Stock of ${card.querySelector("b").textContent} by remaining life`;
  const svg = add(card, "svg", { viewBox: `0 0 ${width} 140`, role: "img", "aria-label": label });
  for (const value of [0, most / 2, most]) {
    add(svg, "rect", { class: "grid", x: left, y: y(value), width: width - left, height: 1 });
    add(svg, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, short.format(value));
  }
  periods.forEach((period, t) => {
    const bar = Math.min(step * 0.76, 44);
    const middle = left + step * (t + 0.5);
    const x = middle - bar / 2;
    let base = 0;
    bands.forEach((band, b) => {
      if (!band[t]) return;
      base += band[t];
      add(svg, "rect", { class: `band${b}`, x, y: y(base), width: bar, height: bottom - y(band[t]) });
    });
    if (used[t]) add(svg, "rect", { class: "used", x, y: y(used[t]) - 0.75, width: bar, height: 1.5 });
    if (waste[t]) add(svg, "path", { class: "waste", d: `M${middle} ${y(base) - 3}l-4.5 -8h9z` });
    if (t % Math.ceil(periods.length / 5) === 0) {
      add(svg, "text", { x: middle, y: bottom + 14, "text-anchor": "middle" }, period);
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
  constructor(section) {
    this.section = section;
    this.entries = this.matching = [...section.querySelectorAll("[data-entry]")];
    this.shown = this.entries.filter((entry) => !entry.hidden);
    this.first = this.shown.length;
    this.button = section.appendChild(document.createElement("button"));
    this.button.addEventListener("click", () => this.show(this.shown.length + MORE));
    this.show(this.first);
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

const lists = [...document.querySelectorAll("section:has(.count)")].map((section) => new List(section));

search.addEventListener("input", () => {
  const words = plain(search.value).split(/\s+/).filter(Boolean);
  const found = lists.reduce((sum, list) => sum + list.filter(words), 0);
  const result = found ? `${figure.format(found)} found` : "Nothing matches.";
  document.getElementById("found").textContent = words.length ? result : "";
  document.body.classList.toggle("searching", words.length > 0);
});
addEventListener("beforeprint", () => lists.forEach((list) => list.show(Infinity)));
addEventListener("afterprint", () => lists.forEach((list) => list.show(list.first)));
