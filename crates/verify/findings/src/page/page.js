"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const $ = id => document.getElementById(id);
const HUES = [215, 20, 140, 285, 50, 180, 330, 90];
const PLACES = {
  remainder: "in its remainder",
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

function button(className, onclick, ...children) {
  return Object.assign(element("button", className, ...children), { onclick });
}

function coloured(process, made) {
  made.style.setProperty("--hue", HUES[process]);
  return made;
}

const marker = process => coloured(process, element("span", "marker", `P${process}`));
const stateAfter = count => (count ? run.steps[count - 1].state : run.start);
const told = ({ source, actions }) => (source ? `${source.file ?? "line"} ${source.line}: ` : "") + actions.join(", ");

function showListing(state, step) {
  const row = (className, number, text, isHere) => {
    const markers = state.processes.flatMap((process, id) => (isHere(process) ? [marker(id)] : []));
    return element("tr", className, element("td", "", ...markers), element("td", "", number), element("td", "", text));
  };
  const between = (section, text) => row("between", "", text, process => process.section === section);
  const rows = data.listing.trimEnd().split("\n").flatMap((text, index) => {
    const isHere = ({ section, line }) => line === index + 1 && section !== "remainder" && section !== "critical";
    const line = row("", index + 1, text, isHere);
    if (step?.source?.line === index + 1) coloured(step.process, line).className = "ran";
    if (/^\s*lock\s*:(?!=)/.test(text)) return [between("remainder", "(the remainder)"), line];
    if (/^\s*unlock\s*:(?!=)/.test(text)) return [between("critical", "(the critical section)"), line];
    return [line];
  });
  $("listing").style.setProperty("--processes", state.processes.length);
  $("listing").replaceChildren(...rows);
}

// The number of the diagram's state after so many of the reader's steps.
const numberAfter = count => (count ? run.steps[count - 1].to : 0);

function play(transition) {
  run.steps.splice(taken, Infinity, { ...transition, state: data.diagram.states[transition.to] });
  go(taken + 1);
  $("processes").children[transition.process].querySelector("button")?.focus();
}

function processCard({ section, locals, pending }, id) {
  const card = coloured(id, element("div", `process ${section}`, marker(id), " ", PLACES[section]));
  if (locals.length) card.append(element("div", "detail", locals.join(", ")));
  if (pending.length) card.append(element("div", "detail", `not yet in memory: ${pending.join(", ")}`));
  if (playing) {
    const moves = data.diagram.transitions[numberAfter(taken)].filter(move => move.process === id);
    card.append(...moves.map(move => button("move", () => play(move), told(move))));
    if (!moves.length) card.append(element("div", "detail", "cannot move now"));
  }
  return card;
}

function remark(state) {
  if (!playing) {
    if (taken < run.steps.length) return taken === run.cycle_start ? "The steps from here on repeat for ever." : "";
    const repeats = run.cycle_start !== null && run.cycle_start < taken;
    return (repeats ? `This is the state before step ${run.cycle_start + 1} again. ` : "") + run.outcome;
  }
  if (state.processes.filter(process => process.section === "critical").length > 1) {
    return "Two processes are in the critical section: you have broken the lock.";
  }
  const earlier = [...Array(taken).keys()].find(count => numberAfter(count) === numberAfter(taken));
  if (earlier === undefined) return "You are the scheduler: pick the step that comes next.";
  return `This is the state before step ${earlier + 1} again, so the steps since then can repeat for ever.`;
}

function go(count) {
  taken = Math.max(0, Math.min(count, run.steps.length));
  const [state, before, step] = [stateAfter(taken), stateAfter(Math.max(0, taken - 1)), run.steps[taken - 1]];
  $("position").textContent = taken ? `After step ${taken}${playing ? "" : ` of ${run.steps.length}`}` : "At the start";
  $("first").disabled = $("back").disabled = taken === 0;
  $("last").disabled = taken === run.steps.length;
  $("next").disabled = $("last").disabled && (run.cycle_start ?? taken) === taken;
  $("remark").textContent = remark(state);
  if (data.listing) showListing(state, step);
  $("processes").replaceChildren(...state.processes.map(processCard));
  $("registers").replaceChildren(...run.registers.map((name, index) => {
    const changed = state.values[index] !== before.values[index];
    return coloured(step?.process, element("span", changed ? "changed" : "", `${name} = ${state.values[index]}`));
  }));
  $("steps").replaceChildren(...run.steps.map((step, index) => {
    const classes = [index >= taken && "ahead", index >= (run.cycle_start ?? Infinity) && "cycle"];
    const link = button("", () => go(index + 1), marker(step.process), " ", told(step));
    const item = coloured(step.process, element("li", classes.filter(Boolean).join(" "), link));
    if (index + 1 === taken) item.setAttribute("aria-current", "step");
    return item;
  }));
  $("steps").scrollTop = ($("steps").children[taken - 1]?.offsetTop ?? 0) - $("steps").clientHeight / 2;
}

// At the end of an endless run, the next step is the first of its cycle.
const next = () => go((taken === run.steps.length ? run.cycle_start ?? taken : taken) + 1);

function offer(title, offered, isPlayed) {
  const tab = button("", () => {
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
  const { registers, states } = data.diagram;
  offer("Play the scheduler", { registers, start: states[0], steps: [], cycle_start: null }, true);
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
