"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const $ = id => document.getElementById(id);
const HUES = [215, 20, 140, 285, 50, 180, 330, 90];
const PLACES = {
  remainder: data.listing && !data.lock ? "in its non-critical section" : "in its remainder",
  running: "running",
  lock: "in lock",
  critical: "in the critical section",
  unlock: "in unlock",
  ended: "has ended",
};

// The run on show, how many of its steps have been taken, and whether the reader is making it.
let run, taken, playing;

// Text only ever goes in as text, so a listing cannot add markup.
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// When the page is drawn anew, the button with the same key gets the keyboard's focus back.
function button(className, key, onclick, ...children) {
  const made = Object.assign(element("button", className, ...children), { onclick });
  made.dataset.key = key;
  return made;
}

function coloured(process, made) {
  made.style.setProperty("--hue", HUES[process]);
  return made;
}

const marker = ({ name, blocked }, id) => coloured(id, element("span", blocked ? "marker blocked" : "marker", name));
const stateAfter = count => (count ? run.steps[count - 1].state : run.start);
const told = ({ source, actions }) => (source ? `${source.file ?? "line"} ${source.line}: ` : "") + actions.join(", ");

// Scrolls a box, and not the page, until an item of it is in view with some room around it.
function reveal(box, item) {
  if (!item) return;
  const [outer, inner] = [box.getBoundingClientRect(), item.getBoundingClientRect()];
  const room = Math.min(2 * inner.height, outer.height / 4);
  if (inner.top < outer.top + room || inner.bottom > outer.bottom - room) {
    box.scrollTop += (inner.top + inner.bottom - outer.top - outer.bottom) / 2;
  }
}

function showListing(state, step) {
  const row = (className, number, text, isHere) => {
    const markers = state.processes.flatMap((process, id) => (isHere(process) ? [marker(process, id)] : []));
    return element("tr", className, element("td", "", ...markers), element("td", "", number), element("td", "", text));
  };
  // A lock has no lines for these two.
  const between = { [data.lock]: ["remainder", "(the remainder)"], [data.unlock]: ["critical", "(the critical section)"] };
  const rows = data.listing.trimEnd().split("\n").flatMap((text, index) => {
    const isHere = ({ section, line }) => line === index + 1 && !(data.lock && ["remainder", "critical"].includes(section));
    const line = row("", index + 1, text, isHere);
    if (step?.source?.line === index + 1) coloured(step.process, line).className = "ran";
    const [section, words] = between[index + 1] ?? [];
    return section ? [row("between", "", words, process => process.section === section), line] : [line];
  });
  const widths = state.processes.map(({ name }) => name.length + 2);
  $("listing").style.setProperty("--letters", Math.max(...widths, Math.min(widths.reduce((a, b) => a + b, 0), 16)));
  $("listing").replaceChildren(...rows);
  reveal($("listing").parentNode, $("listing").querySelector(step ? ".ran" : ".marker"));
}

// The number of the diagram's state after so many of the reader's steps.
const numberAfter = count => (count ? run.steps[count - 1].to : run.from);

function play(transition) {
  run.steps.splice(taken, Infinity, { ...transition, state: data.diagram.states[transition.to] });
  go(taken + 1);
}

function processCard(process, id) {
  const { section, blocked, locals, pending } = process;
  const card = coloured(id, element("div", `process ${section}`, marker(process, id), " "));
  if (blocked) card.append(element("strong", "violation", "blocked"), section === "running" ? "" : ` ${PLACES[section]}`);
  else card.append(PLACES[section]);
  if (locals.length) card.append(element("div", "detail", locals.join(", ")));
  if (pending.length) card.append(element("div", "detail", `not yet in memory: ${pending.join(", ")}`));
  if (playing) {
    const moves = data.diagram.transitions[numberAfter(taken)].filter(move => move.process === id);
    card.append(...moves.map(move => button("move", `move ${id}`, () => play(move), told(move))));
    if (!moves.length && section !== "ended") card.append(element("div", "detail", "cannot move now"));
  }
  return card;
}

function remark({ processes }) {
  if (!playing) {
    if (taken < run.steps.length) return taken === run.cycle_start ? "The steps from here on repeat for ever." : "";
    const repeats = run.cycle_start !== null && run.cycle_start < taken;
    return (repeats ? `This is the state before step ${run.cycle_start + 1} again. ` : "") + run.outcome;
  }
  const inside = processes.filter(({ section }) => section === "critical").length;
  const active = processes.filter(({ section }) => section !== "remainder" && section !== "ended");
  if (inside > data.room) return `${inside} processes are in the critical section: you have broken the lock.`;
  if (processes.every(({ section }) => section === "ended")) return "Every process has ended.";
  if (data.deadlock_free === false && active.length && active.every(({ blocked }) => blocked)) {
    return "Every process that has to move is blocked: you have found a deadlock.";
  }
  const earlier = [...Array(taken).keys()].find(count => numberAfter(count) === numberAfter(taken));
  if (earlier === undefined) return "You are the scheduler: pick the step that comes next.";
  return `This is the state before step ${earlier + 1} again, so the steps since then can repeat for ever.`;
}

function go(count) {
  taken = Math.max(0, Math.min(count, run.steps.length));
  const [state, before, step] = [stateAfter(taken), stateAfter(Math.max(0, taken - 1)), run.steps[taken - 1]];
  $("position").textContent = taken ? `After step ${taken}${playing ? "" : ` of ${run.steps.length}`}` : "At the start";
  // A button that is disabled outright would drop the focus.
  const isLast = taken === run.steps.length;
  $("first").ariaDisabled = $("back").ariaDisabled = taken === 0;
  $("last").ariaDisabled = isLast;
  $("next").ariaDisabled = isLast && (run.cycle_start ?? taken) === taken;
  const focused = document.activeElement?.dataset.key;
  $("remark").textContent = remark(state);
  if (data.listing) showListing(state, step);
  $("processes").replaceChildren(...state.processes.map(processCard));
  $("registers").replaceChildren(...run.registers.map((name, index) => {
    const changed = state.values[index] !== before.values[index];
    return coloured(step?.process, element("span", changed ? "changed" : "", `${name} = ${state.values[index]}`));
  }));
  $("steps").replaceChildren(...run.steps.map((step, index) => {
    const classes = [index >= taken && "ahead", index >= (run.cycle_start ?? Infinity) && "cycle"];
    const link = button("", `step ${index}`, () => go(index + 1), marker({ name: state.processes[step.process].name }, step.process), " ", told(step));
    const item = coloured(step.process, element("li", classes.filter(Boolean).join(" "), link));
    if (index + 1 === taken) item.setAttribute("aria-current", "step");
    return item;
  }));
  reveal($("steps"), $("steps").children[Math.max(0, taken - 1)]);
  if (focused && !document.activeElement?.dataset.key) {
    (document.querySelector(`[data-key="${focused}"]`) ?? document.querySelector(".move") ?? $("back")).focus({ preventScroll: true });
  }
}

// At the end of an endless run, the next step is the first of its cycle.
const next = () => go((taken === run.steps.length ? run.cycle_start ?? taken : taken) + 1);

function offer(title, offered, isPlayed) {
  const tab = button("", "tab", () => {
    for (const other of $("modes").children) other.setAttribute("aria-pressed", other === tab);
    [run, playing] = [offered, isPlayed];
    go(isPlayed ? run.steps.length : 0);
  }, title);
  $("modes").append(tab);
}

document.title = document.querySelector("h1").textContent = data.heading;
Object.assign($("conclusion"), { textContent: data.conclusion, className: data.outcome });
$("report").textContent = [data.report, ...data.notes].join("\n\n");
$("source").hidden = !data.listing;
for (const trace of data.traces) offer(trace.title, trace.run, false);
if (data.diagram) {
  const { registers, states, starts } = data.diagram;
  states.slice(0, starts).forEach((start, from) => {
    const differing = registers.flatMap((name, index) =>
      (states.slice(0, starts).some(({ values }) => values[index] !== start.values[index]) ? [`${name} = ${start.values[index]}`] : []));
    const title = starts > 1 ? `Play from ${differing.join(", ")}` : "Play the scheduler";
    offer(title, { registers, start, from, steps: [], cycle_start: null }, true);
  });
} else {
  $("modes").after(element("p", "hint", "To play the scheduler, check something with 5000 states at most, as with -n 2."));
}

if ($("modes").firstChild) {
  $("first").onclick = () => go(0);
  $("back").onclick = () => go(taken - 1);
  $("next").onclick = next;
  $("last").onclick = () => go(Infinity);
  document.onkeydown = ({ key, altKey }) => {
    if (key === "ArrowLeft" && !altKey) go(taken - 1);
    if (key === "ArrowRight" && !altKey) next();
  };
  $("modes").firstChild.click();
} else {
  $("run").hidden = true;
  if (data.listing) showListing({ processes: [] });
}
