// Moves the view of a diagram that is fitted to the window.
"use strict";

const view = document.getElementById("view");
const whole = view.getAttribute("viewBox");
const box = view.viewBox.baseVal;
const at = ({ clientX, clientY }) => new DOMPoint(clientX, clientY).matrixTransform(view.firstElementChild.getScreenCTM().inverse());

function zoom(factor, { x, y }) {
  view.setAttribute("viewBox", [x - (x - box.x) * factor, y - (y - box.y) * factor, box.width * factor, box.height * factor].join(" "));
}

// Puts a state in the middle, at the size of its text.
function show(state) {
  const { x, y, width, height } = state.getBBox();
  const [across, down] = [view.width.baseVal.value, view.height.baseVal.value];
  view.setAttribute("viewBox", [x + (width - across) / 2, y + (height - down) / 2, across, down].join(" "));
}

let dragged = 0;
addEventListener("pointerdown", () => (dragged = 0));
addEventListener("pointermove", event => {
  if (!event.buttons) return;
  const scale = view.firstElementChild.getScreenCTM().a;
  dragged += Math.hypot(event.movementX, event.movementY);
  view.setAttribute("viewBox", [box.x - event.movementX / scale, box.y - event.movementY / scale, box.width, box.height].join(" "));
});
addEventListener("wheel", event => {
  event.preventDefault();
  zoom(Math.exp(event.deltaY / 400), at(event));
}, { passive: false });
addEventListener("click", event => {
  const link = event.target.closest("a");
  const state = link ? document.querySelector(link.getAttribute("href")) : event.target.closest(".state");
  if (state && dragged < 5) show(state);
});
addEventListener("keydown", ({ key }) => {
  const middle = { x: box.x + box.width / 2, y: box.y + box.height / 2 };
  if (key === "+" || key === "-") zoom(key === "+" ? 1 / 1.5 : 1.5, middle);
  if (key === "Escape") view.setAttribute("viewBox", whole);
});
