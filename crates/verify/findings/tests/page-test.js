// Appended by .ci/steps/listings to a page of `locks check`. It uses the page as a reader would, and
// reports in data-result.
"use strict";

document.body.dataset.result = (() => {
  const all = selector => [...document.querySelectorAll(selector)];
  const text = selector => all(selector).map(found => found.textContent).join("|");
  const click = label => all("button").find(button => button.textContent.includes(label)).click();
  const press = key => document.dispatchEvent(new KeyboardEvent("keydown", { key }));
  const lineOf = id => all("#listing tr").find(row => row.cells[0].textContent.includes(id)).cells[2].textContent.trim();
  const use = button => (button.focus(), button.click());
  const move = id => use(all(".process")[id].querySelector("button"));
  const isInView = found => {
    const { left, top, width, height } = found.getBoundingClientRect();
    return found.contains(document.elementFromPoint(left + width / 2, top + height / 2));
  };
  const expect = (what, found, wanted) => {
    if (!found.includes(wanted)) throw new Error(`${what} is '${found}'`);
  };

  const scenes = {
    race() {
      expect("the title", document.title, "<img src=x>");
      expect("the listing", text("#listing"), "<\/script><img src=x>");
      expect("the place at first", lineOf("P0"), "(the remainder)");
      click("Next");
      expect("the place after a step", lineOf("P0"), "locked = true");
      expect("the line that ran", text(".ran"), "while locked: pass");
      press("ArrowRight");
      press("ArrowRight");
      expect("the register", text("#registers .changed"), "locked = true");
      press("ArrowLeft");
      expect("the register before", text("#registers span"), "locked = false");
      click("To the end");
      expect("the outcome", text("#remark"), "Both processes 0 and 1");
      expect("the holders", text("#listing .between"), "P0P1(the critical section)");

      click("Play the scheduler");
      [0, 0, 1].forEach(move);
      expect("a spin", text("#steps [aria-current]"), "reads locked = true");
      move(1);
      expect("a cycle", text("#remark"), "can repeat for ever");
      click("Restart");
      [1, 0, 0, 1].forEach(move);
      expect("the reader's race", text("#remark"), "you have broken the lock");
      expect("the reader's steps", `${all("#steps li").length}`, "4");
    },
    livelock() {
      expect("the listing", text("#listing"), "while flag[1 - me]:");
      click("To the end");
      expect("the outcome", text("#remark"), "before step 3 again");
      click("Next");
      expect("the next round", text("#position"), "After step 3 of 8");
    },
    buffers() {
      click("Play the scheduler");
      move(0);
      expect("the buffer", text(".detail"), "not yet in memory: flag[0] := true");
      click("flushes");
      expect("the register", text("#registers .changed"), "flag[0] = true");
    },
    semaphores() {
      click("To the end");
      expect("the outcome", text("#remark"), "producer at line");
      expect("the cards", text(".process"), "producer blocked|consumer blocked");
      expect("the producer's line", lineOf("producer"), "P(empty)");
      click("Play the scheduler");
      expect("the cards at first", `${all(".blocked").length}`, "0");
      [1, 1].forEach(move);
      expect("who is blocked", text("#listing .blocked"), "consumer");
    },
    endings() {
      click("It ends with total = 3");
      click("To the end");
      expect("the register", text("#registers"), "total = 3");
      expect("the cards", text(".process"), "has ended");
    },
    starts() {
      click("Play from turn = 2");
      move(0);
      expect("the reader's deadlock", text("#remark"), "you have found a deadlock");
    },
    // The listing is longer than the window.
    view() {
      click("Play the scheduler");
      const lines = new Set();
      for (const id of [0, 1, 0, 0, 1, 0, 1, 0, 1, 1, 0, 1]) {
        move(id);
        lines.add(all(".ran")[0].rowIndex);
        expect("the line that ran, in view", `${isInView(all(".ran")[0])}`, "true");
        expect("the focus", document.activeElement.dataset.key, `move ${id}`);
      }
      expect("lines far apart", `${Math.max(...lines) - Math.min(...lines) > 20}`, "true");
      use(all("#steps button")[2]);
      expect("the focus on a step", document.activeElement.dataset.key, "step 2");
      use(document.getElementById("last"));
      expect("the focus at the end", document.activeElement.id, "last");
    },
    large() {
      expect("the hint", text(".hint"), "To play the scheduler");
      expect("the conclusion", text("#conclusion"), "PASS");
      expect("the listing", text("#listing"), "P(fork[first])");
    },
  };
  try {
    scenes[location.hash.slice(1)]();
    return document.images.length ? "markup got in" : "passed";
  } catch (error) {
    return error.message;
  }
})();
