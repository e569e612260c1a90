// The page: it shows what the server has, sends it the user's edits, and watches it for news.
"use strict";

// Between two looks at the server, in milliseconds.
const POLL = { running: 300, idle: 700 };
const page = {
  state: null, // the case, as the server last described it
  answer: null,
  wanted: null, // the answer's state that the user has chosen
  answering: false, // whether the answer's tab is open
  drawn: null, // the scene in the view, as text
  run: { running: false },
  awaited: false, // whether the run's next pass is to open the answer's tab
  failure: null, // why the last run has failed, until the next edit
  notice: null, // why the user's last step has failed
  lost: null, // why the server cannot be watched
};

const queue = new Queue({ failed: complain, changed: showSaved });
const form = new Form({ send: act, chosen: () => turnTo(false), typing: showSaved });
const viewer = new Viewer($("viewer"), {
  cut: (axis, level) => ask("section", { query: { axis, level, state: page.wanted } }).catch(complain),
  picked(part, normal) {
    if (page.answering) return;
    const { choice } = form;
    viewer.paint(part, form.roleOf(part, normal));
    inTurn(async () => {
      // The user may have picked another tool meanwhile, or an earlier click may have made the entry.
      const index = form.indexOf(choice.serial), entry = form.entries[index];
      const body = { part, index, entry: form.entryOn(normal, choice.tool), lifted: choice.lifted && choice.serial };
      page.drawn = null; // the paint goes with the next drawing
      const state = await ask("case/pick", { body, query: { revision: page.state.revision } });
      Object.assign(choice, state.picked === null ? { lifted: entry } : { lifted: null, serial: state.serials[state.picked] });
      await showCase(state);
    });
  },
});

function complain(error) {
  if (error.conflict) {
    showConflict(error.message);
    $("conflict").scrollIntoView({ block: "nearest" });
  } else page.notice = error.message;
  showForm();
}

function showConflict(message) {
  $("conflict").hidden = !message;
  $("conflict").firstElementChild.textContent = message ? `${message}.` : "";
}

// A step of the user's, after what they have typed. If it fails, the page shows the case as it is.
function inTurn(step) {
  form.flush();
  if (!queue.waiting) page.notice = null;
  return queue.add(async () => {
    try {
      await step();
    } catch (error) {
      await refresh();
      throw error;
    }
  });
}

function act(action, body = {}, revision = null) {
  return inTurn(async () => showCase(await ask(`case/${action}`, { body, query: { revision } })));
}

// Without a revision, the server takes the file's version if nothing is lost by that.
async function refresh() {
  await showCase(await ask("case", { query: { revision: page.state?.revision ?? null } }));
}

function showSaved() {
  const { unsaved = false, undoable = false, redoable = false } = page.state ?? {};
  const pending = Boolean(page.state && (form.draft || queue.waiting));
  $("save").textContent = unsaved || form.draft ? "Save" : "Saved";
  $("save").disabled = !(unsaved || pending);
  $("undo").disabled = !(undoable || pending);
  $("redo").disabled = !redoable;
}

// A case is not blamed for having no supports until the user has begun, or presses Solve.
function showForm() {
  const { state } = page, begun = state?.tables.boundary?.length || state?.refusal?.table !== "boundary";
  form.refusal = page.failure ?? (begun ? state?.refusal : null);
  const texts = [page.lost, page.notice, state && form.show(state)].filter(Boolean);
  $("trouble").replaceChildren(...[...new Set(texts)].map((text) => element("div", { className: "refusal" }, text)));
}

function showRefusal(refusal) {
  page.failure = refusal;
  showForm();
  document.querySelector("#form section .refusal")?.scrollIntoView({ block: "nearest" });
}

async function showCase(state) {
  const before = page.state, another = state.file !== before?.file;
  page.state = state;
  if (another || state.text !== before.text || state.refusal?.message !== before.refusal?.message) page.failure = null;
  if (another) [page.wanted, form.choice] = [null, { tool: form.tool, serial: null, lifted: null }];
  document.title = `${state.file} – hpdist`;
  $("file").textContent = state.file;
  $("text").textContent = state.text;
  $("solve").disabled = false;
  showConflict(state.conflict);
  $("warnings").replaceChildren(...items(state.warnings));
  $("notes").replaceChildren(...items(state.notes));
  showSaved();
  showForm();
  if (another || !state.answer) await dropAnswer();
  // An answer whose file has been replaced stays in view, as it was, until the new one has arrived.
  const { answer } = page;
  if (answer) answer.old = answer.stamp in state.olds ? state.olds[answer.stamp] : answer.old ?? state.answer.old;
  showStanding();
  if (!page.answering) await drawPart();
  if (state.answer && state.answer.stamp !== page.answer?.stamp) {
    await showAnswer(another ? !state.answer.old || !state.scene : page.awaited && !state.answer.old).catch(unreadable);
  }
  if (state.news !== before?.news) ask("pairs").then((pairs) => { form.pairs = pairs; showForm(); }, () => {});
}

// Drawing takes a while, so a picture that has not changed stays.
async function drawPart() {
  const { scene } = page.state, text = JSON.stringify(scene);
  if (scene && text !== page.drawn) await viewer.show(scene);
  page.drawn = text;
}

// During a run, a file may go while it is being asked for, and the next look finds its successor.
async function unreadable(error) {
  if (page.run.running) return;
  await dropAnswer();
  complain(error);
}

async function dropAnswer() {
  page.answer = null;
  $("answer-tab").disabled = true;
  clearFigures();
  await turnTo(false);
}

function showStanding() {
  const { answer, state, run } = page;
  $("solve").textContent = ["interrupted", "running"].includes(state.solved) ? "Go on" : "Solve";
  if (answer) showVerdict(answer, run.running && run.file === state.file);
  viewer.warn(page.answering && answer.old ? "Old answer" : null);
}

async function turnTo(answering, afresh = false) {
  if (answering === page.answering && !answering) return;
  Object.assign(page, { answering, drawn: null });
  document.querySelector("main").classList.toggle("answering", answering);
  $("setup-tab").ariaPressed = String(!answering);
  $("answer-tab").ariaPressed = String(answering);
  showStanding();
  await (answering ? viewer.show(page.answer.scene, { cuttable: true, afresh }) : drawPart());
}

// Only a run's first pass turns the page to the answer. Its last is seen from where its peak shows.
async function showAnswer(turning) {
  const answer = await ask("answer", { query: { state: page.wanted } });
  const last = page.run.running && answer.status !== "running";
  Object.assign(page, { answer, awaited: page.awaited && !turning });
  $("answer-tab").disabled = false;
  showFigures(answer);
  showStanding();
  if (turning || page.answering) await turnTo(true, !page.answering || last);
}

function showRun(run) {
  const ended = page.run.running && !run.running;
  page.run = run;
  $("solve").hidden = !($("stop").hidden = !run.running);
  $("status").textContent = !run.running ? "" : run.file === page.state.file ? run.status : `${run.file}: ${run.status}`;
  if ($("lines").textContent !== run.lines.join("\n")) $("lines").textContent = run.lines.join("\n");
  $("output").hidden = !run.lines.length;
  showStanding();
  if (ended) page.awaited = false;
  if (ended && run.failure) showRefusal(run.failure);
}

// The news may be a pass, an edit in another tab, or a file that another program has written.
async function look() {
  const lost = page.lost;
  try {
    const run = await ask("progress");
    if (run.news !== page.state?.news) await refresh();
    showRun(run);
    page.lost = null;
  } catch (error) {
    page.lost = error.message;
  }
  if (page.lost !== lost) showForm();
}

async function watch() {
  for (;;) {
    await new Promise((resume) => setTimeout(resume, page.run.running ? POLL.running : POLL.idle));
    await queue.quietly(look);
  }
}

$("solve").onclick = () => inTurn(async () => {
  await refresh();
  if (page.state.refusal) return showRefusal(page.state.refusal);
  const run = await ask("solve", { body: {} });
  Object.assign(page, { wanted: null, awaited: true, failure: null });
  showRun({ ...run, running: true });
  await refresh();
});
$("stop").onclick = () => ask("stop", { body: {} }).catch(complain);
for (const action of ["save", "copy", "reload", "undo", "redo"]) $(action).onclick = () => act(action);
$("setup-tab").onclick = () => turnTo(false);
$("answer-tab").onclick = () => inTurn(async () => {
  await look();
  if (page.answer) await turnTo(true);
});
$("state").onchange = () => { page.wanted = $("state").value; inTurn(() => showAnswer(true)); };
$("report").href = address("report");
// The report is judged by the case as it stands once the edits on their way have arrived.
$("report").onclick = (event) => {
  if (!queue.waiting) return;
  event.preventDefault();
  queue.add(() => {}).then(() => $("report").click());
};
new ResizeObserver(() => viewer.resize()).observe($("view"));

document.addEventListener("keydown", (event) => {
  // A field has no change event if the text is the one that it had when it took the focus.
  if (event.key === "Enter") form.flush();
  const action = { s: "save", z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key?.toLowerCase()];
  // While a text is being typed, undo is the field's own.
  if (!action || !(event.ctrlKey || event.metaKey) || event.altKey || (form.draft && action !== "save")) return;
  event.preventDefault();
  act(action);
});
window.addEventListener("focus", () => queue.quietly(look));
window.addEventListener("beforeunload", (event) => {
  form.flush();
  if (page.state && (page.state.at_risk || queue.waiting)) event.preventDefault();
});

inTurn(look).then(watch);
