"use strict";
/* The data, what is shown of it, and making elements. Names from the user's files only ever become text. */
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const state = { period: 0, side: "plan", chosen: null };

const period = () => data.periods[state.period];
const shown = () => period()[state.side];
const chosenLine = () => shown().lines.find((line) => line.id === state.chosen);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const isTicked = (name) => Boolean(byId(`show-${name}`)?.checked);
const whole = (value) => Math.round(value).toLocaleString("en");

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function button(className, onClick, ...children) {
  return Object.assign(make("button", className, ...children), { type: "button", onclick: onClick });
}

function swatch(className, paint) {
  const element = make("i", className);
  element.style.setProperty("--colour", paint);
  return element;
}
