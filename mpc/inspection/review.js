// The page of `review`. Text from the data is only ever set as text content, and never parsed as HTML.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const STORE = `pruned-pivot-review-${data.key}`;
const SVG = "http://www.w3.org/2000/svg";
const byId = (id) => document.getElementById(id);

// `marks` maps a pair of nodes to its decision. `pair` is the question's own, until other records are chosen.
const state = { at: 0, marks: {}, ...stored() };
let pair = data.questions[state.at]?.pair;
let canStore = true;

function stored() {
  try {
    return JSON.parse(localStorage.getItem(STORE));
  } catch {
    return null;
  }
}

function store() {
  try {
    localStorage.setItem(STORE, JSON.stringify(state));
  } catch {
    canStore = false;
  }
}

function element(tag, text, attributes = {}, space = null) {
  const made = space ? document.createElementNS(space, tag) : document.createElement(tag);
  made.textContent = text ?? "";
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function row(cells, tag = "td", className = "") {
  const made = element("tr", "", { class: className });
  made.append(...cells.map((cell) => (cell instanceof Node ? cell : element(tag, cell))));
  return made;
}

const keyOf = ([u, v]) => `${Math.min(u, v)} ${Math.max(u, v)}`;
const nameOf = (node) => (data.hasSources ? `${data.records[node].source}: ` : "") + data.records[node].id;
// Four digits, or more where those would round a number to a whole one, such as a probability to 1.
const short = (number) => [4, 8].map((digits) => +number.toPrecision(digits)).find((each) => each % 1) ?? number;
// Long ids tend to differ at their ends, so the middle is what goes.
const clipped = (name) => (name.length > 13 ? `${name.slice(0, 5)}…${name.slice(-7)}` : name);
const fieldsOf = (node) => new Map(data.records[node].fields);
const fieldNames = (nodes) => [...new Set(nodes.flatMap((node) => [...fieldsOf(node).keys()]))];

function go(at) {
  state.at = Math.max(0, Math.min(data.questions.length - 1, at));
  pair = data.questions[state.at].pair;
  store();
  show();
}

function mark(decision) {
  if (decision) state.marks[keyOf(pair)] = decision;
  else delete state.marks[keyOf(pair)];
  go(state.at + (keyOf(pair) === keyOf(data.questions[state.at].pair) ? 1 : 0));
}

// A chosen record replaces the one of its own cluster, or else the first.
function choose(node) {
  if (pair.includes(node)) return;
  const own = data.questions[state.at].clusters.find((cluster) => cluster.nodes.includes(node));
  pair = own.nodes.includes(pair[0]) ? [node, pair[1]] : [pair[0], node];
  show();
}

function drawGraph(question) {
  const parts = [], place = new Map(), count = question.clusters.length;
  question.clusters.forEach((cluster, at) => {
    const x = (600 * (at + 0.5)) / count, radius = cluster.nodes.length > 1 ? 115 : 0;
    parts.push(element("circle", "", { cx: x, cy: 160, r: 143, class: "cluster" }, SVG));
    const drawn = cluster.nodes.length < cluster.size ? `${cluster.nodes.length} of ` : "";
    const caption = `cluster ${clipped(cluster.name)}: ${drawn}${cluster.size} record${cluster.size > 1 ? "s" : ""}`;
    parts.push(element("text", caption, { x, y: 325 }, SVG));
    cluster.nodes.forEach((node, turn) => {
      const angle = Math.PI * (at + (2 * turn) / cluster.nodes.length) + 0.25;
      place.set(node, [x + radius * Math.cos(angle), 160 + radius * Math.sin(angle)]);
    });
  });
  const strongest = Math.max(...question.edges.map((edge) => Math.abs(edge[2]))) || 1;
  for (const [u, v, worth, number] of question.edges) {
    const [[x1, y1], [x2, y2]] = [place.get(u), place.get(v)];
    const looks = { class: worth > 0 ? "for" : "against", "stroke-width": 1 + (2.5 * Math.abs(worth)) / strongest };
    const line = element("line", "", { x1, y1, x2, y2, ...looks }, SVG);
    line.classList.toggle("faint", !pair.includes(u) && !pair.includes(v));
    const given = number === null ? "" : `: ${short(number)}`;
    line.append(element("title", `${nameOf(u)} and ${nameOf(v)}${given}`, {}, SVG));
    parts.push(line);
  }
  for (const [node, [x, y]] of place) {
    const group = element("g", "", { class: pair.includes(node) ? "node chosen" : "node" }, SVG);
    const label = element("text", clipped(nameOf(node)), { x, y: y - 12 }, SVG);
    group.append(element("circle", "", { cx: x, cy: y, r: 8 }, SVG), label);
    group.addEventListener("click", () => choose(node));
    parts.push(group);
  }
  byId("graph").replaceChildren(...parts);
}

function drawTables(question) {
  const [one, other] = pair.map(fieldsOf), names = fieldNames(question.nodes);
  const compared = fieldNames(pair).map((name) =>
    row([element("th", name), one.get(name), other.get(name)], "td", one.get(name) === other.get(name) ? "" : "differs"));
  byId("pair").replaceChildren(row(["", ...pair.map(nameOf)], "th"), ...compared);
  const members = question.clusters.flatMap((cluster) => cluster.nodes.map((node) => {
    const cell = element("td"), button = element("button", nameOf(node));
    button.addEventListener("click", () => choose(node));
    cell.append(button);
    const fields = names.map((name) => fieldsOf(node).get(name));
    return row([cell, cluster.name, ...fields], "td", pair.includes(node) ? "chosen" : "");
  }));
  byId("members").replaceChildren(row(["record", "cluster", ...names], "th"), ...members);
}

function evidence(question) {
  const edge = question.edges.find((each) => keyOf(each) === keyOf(pair));
  const joined = question.clusters.some((cluster) => pair.every((node) => cluster.nodes.includes(node)));
  const given = edge && (edge[3] === null ? "lists their pair" : `gives them ${short(edge[3])}`);
  const listed = given ?? "does not list their pair";
  return `They are in ${joined ? "one cluster" : "different clusters"}, and the input ${listed}.`;
}

function show() {
  const question = data.questions[state.at], marked = Object.keys(state.marks).length;
  byId("question").hidden = false;
  byId("heading").textContent = `Are ${nameOf(pair[0])} and ${nameOf(pair[1])} the same?`;
  byId("evidence").textContent = evidence(question);
  byId("conflict").textContent = conflict();
  const warning = canStore ? "" : ". This browser keeps no marks, so save before you leave.";
  byId("progress").textContent = `Question ${state.at + 1} of ${data.questions.length}; ${marked} marked${warning}`;
  for (const decision of ["same", "different"]) {
    byId(decision).setAttribute("aria-pressed", state.marks[keyOf(pair)] === decision);
  }
  byId("questions").querySelectorAll("button").forEach((button, at) => {
    button.className = state.marks[keyOf(data.questions[at].pair)] ?? "";
    if (at === state.at) button.setAttribute("aria-current", "true");
    else button.removeAttribute("aria-current");
  });
  byId("questions").children[state.at].scrollIntoView({ block: "nearest" });
  drawGraph(question);
  drawTables(question);
}

// A row's two records, each as one text.
const endsOf = (cells) => [0, 1].map((at) => JSON.stringify([cells[at], data.hasSources && cells[at + 2]]));

// The rows to save have the earlier decisions too, except those that a new mark replaces.
function decidedRows() {
  const marked = Object.entries(state.marks).map(([key, decision]) => {
    const ends = key.split(" ").map((node) => data.records[node]);
    return [...ends.map((end) => end.id), ...(data.hasSources ? ends.map((end) => end.source) : []), decision];
  });
  return [...new Map([...data.decided, ...marked].map((cells) => [endsOf(cells).sort().join(), cells])).values()];
}

// `cluster` refuses decisions that contradict each other, so the reviewer hears of them while they can be changed.
function conflict() {
  const rows = decidedRows(), parents = new Map();
  const root = (record) => {
    let top = record;
    while (parents.has(top)) top = parents.get(top);
    if (top !== record) parents.set(record, top);
    return top;
  };
  for (const cells of rows.filter((each) => each.at(-1) === "same")) {
    const [one, other] = endsOf(cells).map(root);
    if (one !== other) parents.set(one, other);
  }
  const cells = rows.find((each) => each.at(-1) === "different" && new Set(endsOf(each).map(root)).size === 1);
  if (!cells) return "";
  const [one, other] = [0, 1].map((at) => (data.hasSources ? `${cells[at + 2]}: ` : "") + cells[at]);
  return `${one} and ${other} are marked as different, but other marks make them the same. Change one of those marks.`;
}

function decisions() {
  const quoted = (cell) => (/^[\w.@-]+$/.test(cell) ? cell : `"${cell.replaceAll('"', '""')}"`);
  const header = ["src", "dst", ...(data.hasSources ? ["src_source", "dst_source"] : []), "decision"];
  return [header, ...decidedRows()].map((cells) => cells.map(quoted).join(",") + "\n").join("");
}

function save() {
  const href = URL.createObjectURL(new Blob([decisions()], { type: "text/csv" }));
  element("a", "", { href, download: "decisions.csv" }).click();
}

const actions = {
  same: () => mark("same"),
  different: () => mark("different"),
  unsure: () => mark(null),
  previous: () => go(state.at - 1),
  next: () => go(state.at + 1),
};
const keys = { s: "same", d: "different", u: "unsure", arrowleft: "previous", arrowright: "next" };

byId("save").addEventListener("click", save);
if (data.questions.length) {
  for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
  document.addEventListener("keydown", (event) => {
    const action = actions[keys[event.key.toLowerCase()]];
    const isHeld = event.repeat && !event.key.startsWith("Arrow");
    if (!action || isHeld || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
  data.questions.forEach((question, at) => {
    const item = element("li"), button = element("button", question.pair.map(nameOf).join(" – "));
    button.addEventListener("click", () => go(at));
    item.append(button);
    byId("questions").append(item);
  });
  go(state.at);
}
