// An answer's words and figures. Whether it is old is the server's to say.
"use strict";

const $ = (id) => document.getElementById(id);
const items = (texts) => texts.map((text) => element("li", {}, text));

function showFigures(answer) {
  const lines = (rows) => rows.map((row) => element("tr", {}, ...row.map((text) => element("td", {}, text))));
  $("headlines").replaceChildren(...answer.headlines.map(({ label, figure, detail, alarming }) =>
    element("div", { id: label.replaceAll(" ", "-"), className: alarming ? "alarming" : "" },
      label, element("strong", {}, figure), element("small", {}, detail))));
  $("cautions").replaceChildren(...items(answer.cautions));
  $("rows").replaceChildren(...lines(answer.rows));
  $("table").replaceChildren(...lines(answer.table));
  $("state").replaceChildren(...answer.states.map((name) => new Option(name, name)));
  Object.assign($("state"), { hidden: !answer.states.length, value: answer.state });
}

function clearFigures() {
  showFigures({ headlines: [], cautions: [], rows: [], table: [], states: [], state: "" });
  Object.assign($("verdict"), { className: "", textContent: "" });
}

// `running` is whether this study is being solved.
function showVerdict(answer, running) {
  const { old, status, shortfall } = answer, verdict = answer.verdict + (shortfall ? ` It ${shortfall}.` : "");
  $("verdict").className = old ? "stale" : status;
  $("verdict").textContent = old ? `Old answer: ${old}, so this is not of the case as it is set up now. It was ${verdict}`
    : running && status === "running" ? `Pass ${answer.pass}; the figures will still change.` : verdict;
  for (const id of ["headlines", "more"]) $(id).classList.toggle("stale", Boolean(old));
}
