// Appended to the page of plugin.c's profile by .ci/steps/profile. It reports in data-result.
"use strict";

document.body.dataset.result = (() => {
  const heading = title => [...document.querySelectorAll("th button")].find(b => b.textContent === title);
  const column = n => [...document.querySelector("tbody").rows].map(row => row.cells[n]);
  const acquisitions = () => column(4).map(cell => cell.textContent).join();
  const names = () => column(1).map(cell => cell.querySelector("summary").textContent);

  if (document.images.length || !document.title.includes("</title><img src=x>")) return "markup got in";
  if (!names().some(name => name.startsWith("<\/script><img src=x"))) return "a name was changed";
  if (!names().includes("shop::Till<shop::script>::mutex")) return "a template was changed";

  // As text, 12 would come before 2.
  heading("Acquisitions").click();
  if (acquisitions() !== "12,2") return "no descending sort";
  heading("Acquisitions").click();
  if (acquisitions() !== "2,12") return "no ascending sort";
  heading("Mutex").click();
  if (!names()[1].startsWith("shop")) return "no sort by name";

  const [all, first] = document.querySelectorAll("#flame button");
  const second = [...all.parentNode.children].find(box => box.textContent.startsWith("2. "));
  if (first.offsetWidth >= all.offsetWidth || !second.offsetWidth) return "wrong widths";
  second.click();
  if (second.offsetWidth !== all.offsetWidth || first.offsetWidth) return "no zoom";
  all.click();
  return first.offsetWidth ? "passed" : "no way back from a zoom";
})();
