// Names short enough for their places on the page, and still all different.

import { textWidth } from "./dom.js";

export const NAME_WIDTH = 126;

// Gives a map from each name to its label.
export function labelsOf(names) {
  const labels = names.map((name) => fitted([...name]));
  const twinsOf = (all, i) => names.filter((_, j) => all[j] === all[i]);
  // Where the middle is all that differs, the label shows that. Failing this too, it shows the place in the file.
  const second = names.map((name, i) => {
    const twins = twinsOf(labels, i);
    return twins.length > 1 ? fromDifference(name, twins) : labels[i];
  });
  return new Map(
    names.map((name, i) => [name, twinsOf(second, i).length > 1 ? fitted([...name], `#${i + 1} `) : second[i]]),
  );
}

// Letters leave from the middle, or from the end if the `share` of them before the gap is 1.
function fitted(letters, prefix = "", share = 0.5) {
  let label = prefix + letters.join("");
  for (let kept = letters.length - 1; kept > 0 && textWidth(label) > NAME_WIDTH; kept--) {
    const head = Math.floor(kept * share);
    label = `${prefix}${letters.slice(0, head).join("")}…${letters.slice(letters.length - kept + head).join("")}`;
  }
  return label;
}

function fromDifference(name, twins) {
  const letters = [...name];
  const shared = letters.findIndex((letter, i) => twins.some((twin) => [...twin][i] !== letter));
  const start = Math.max((shared < 0 ? letters.length : shared) - 5, 0);
  return fitted(letters.slice(start), "…", 1);
}
