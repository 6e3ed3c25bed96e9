// Put by .ci/steps/listings in a diagram that is too wide for the window. It reports in data-result.
"use strict";

addEventListener("load", () => {
  const bounds = found => found.getBoundingClientRect();
  const isInView = ({ left, right, top, bottom }) => left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight;
  const states = [...document.querySelectorAll(".state")];
  const stuck = states.find(state => state.textContent.includes("DEADLOCK"));
  const checks = {
    "it has many states": () => states.length > 150,
    "all are in view": () => states.map(bounds).every(isInView),
    "a click makes a deadlock readable": () => {
      stuck.firstElementChild.dispatchEvent(new MouseEvent("click", { bubbles: true }));
      return isInView(bounds(stuck)) && bounds(stuck.querySelector("text")).height > 11;
    },
    "Esc shows all again": () => {
      dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
      return states.map(bounds).every(isInView);
    },
  };
  const failed = Object.keys(checks).find(name => !checks[name]());
  document.documentElement.dataset.result = failed ? `not so: ${failed}` : "passed";
});
