// The set-up: the case's tables as fields. It keeps no case of its own: each edit goes to the server,
// with the revision that was showing when it was made.
"use strict";

const Form = (() => {
  const UNSHOWN = ["name", "near", "on", "symmetry", "type", "material", "in"];
  const MOST_PAIRS = 200;
  const OWN_FIGURES = "as given below";
  // The fields of a material that has no name, by the equation; a transient needs more.
  const FIGURES = { elasticity: ["young", "poisson", "density"], poisson: ["conductivity"] };

  // Each makes an entry from the face's outward normal, and the case's unit of force.
  const pushing = (normal, size) => normal.map((own) => Math.round(-size * own) || 0);
  const load = (force) => (force === "lbf" ? 200 : 1000);
  const given = (text, force) => (force ? text : parseFloat(text));
  const TOOLS = {
    elasticity: {
      Hold: (normal) => ({ displacement: normal.map(() => 0) }),
      Slide: () => ({ symmetry: true }),
      Force: (normal, force) => ({ force: pushing(normal, load(force)) }),
      Pressure: (_, force) => ({ pressure: given("1 MPa", force) }),
      Pin: (normal, force) => ({ bearing: pushing(normal, load(force)) }),
      Moment: (normal) => ({ moment: normal.length > 2 ? pushing(normal, -1000) : 1000 }),
    },
    poisson: {
      Temperature: (_, force) => ({ value: given("20 degC", force) }),
      Heat: (_, force) => ({ heat: given("10 W", force) }),
      Convection: (_, force) =>
        ({ robin: { coefficient: given("10 W/m^2/K", force), ambient: given("20 degC", force) } }),
      Radiation: () => ({ radiation: { emissivity: 0.8, ambient: "20 degC" } }),
    },
  };

  const set = (path, value) => ({ do: "set", path, value });
  const remove = (path) => ({ do: "remove", path });
  const isTable = (value) => value?.constructor === Object;
  const tableOf = (value) => (isTable(value) ? value : {});
  const listOf = (value) => (Array.isArray(value) ? value.map(tableOf) : []);
  const row = (...children) => element("label", { className: "row" }, ...children);
  const word = (text) => element("span", {}, text);

  return class {
    // `send` takes an action, its content and a revision. `chosen` is told when a tool is picked, and
    // `typing` when a field has a text that is not yet sent.
    constructor({ send, chosen, typing }) {
      Object.assign(this, { send, chosen, typing, pairs: [], refusal: null, draft: null, shown: new Map() });
      // The entry that clicks go to is known by its serial number. It is `lifted` while it has no face.
      this.choice = { tool: null, serial: null, lifted: null };
    }

    get tool() { return this.choice.tool; }

    get active() { return this.indexOf(this.choice.serial); }

    indexOf(serial) {
      return this.state.serials.includes(serial) ? this.state.serials.indexOf(serial) : null;
    }

    edit(action, content) {
      this.flush();
      this.send(action, content, this.state.revision);
    }

    change(...changes) { this.edit("change", changes); }

    // Send what has been typed, as of the place and the revision at which the typing began.
    flush() {
      const { input, path, revision } = this.draft ?? {};
      this.draft = null;
      if (input) this.send("enter", { path, text: input.value }, revision);
    }

    // Those names, and all that the same list has had: an option or a field stays once it has been seen.
    remembered(list, names) {
      const key = `${this.state.file} ${list}`;
      this.shown.set(key, new Set([...(this.shown.get(key) ?? []), ...names]));
      return [...this.shown.get(key)];
    }

    get forceUnit() { return this.state.keys["boundary.force"].unit; }

    // What the schema says of the key at a path.
    declared(path) {
      return this.state.keys[path.filter((own) => typeof own === "string").join(".")] ?? {};
    }

    isSupport(entry) {
      return Object.keys(entry).some((key) => this.declared(["boundary", key]).role === "supports");
    }

    get tools() {
      return TOOLS[String(this.equation.type).toLowerCase()] ?? TOOLS.elasticity;
    }

    // The entry that a click on a face makes, if none is being added to.
    entryOn(normal, tool = this.tool) {
      const names = this.entries.map((own) => own.name), stem = tool.toLowerCase();
      let number = 1;
      while (names.includes(stem + number)) number++;
      const inPlane = this.state.scene.dimension === 2 ? [0, 1] : normal;
      return { name: stem + number, ...this.tools[tool](inPlane, this.forceUnit) };
    }

    // As the scene's first layer colours it: 1 for a support, and 2 for a load.
    roleOf(part, normal) {
      if (this.state.faces[this.active]?.includes(part)) return 0;
      return this.isSupport(this.entries[this.active] ?? this.choice.lifted ?? this.entryOn(normal)) ? 1 : 2;
    }

    select(id, options, value, chosen) {
      const others = this.remembered(id, [value]).filter((name) => !Object.hasOwn(options, name));
      const entries = [...others.map((name) => [name, name]), ...Object.entries(options)];
      const made = element("select", { id }, ...entries.map(([name, text]) => new Option(text, name)));
      return Object.assign(made, { value, onchange: ({ target }) => chosen(target.value) });
    }

    field(path, value, label = path.at(-1)) {
      if (isTable(value)) return Object.entries(value).flatMap(([key, own]) => this.field([...path, key], own));
      const whole = path.at(-1) === "times", parts = Array.isArray(value) && !whole;
      const input = (own, place, placeholder = "") => {
        const made = element("input", {
          type: "text", id: place.join("."), value: own ?? "", placeholder, spellcheck: false,
          ariaLabel: `${label} ${placeholder}`.trim(), title: placeholder,
          disabled: typeof own === "boolean" || (typeof own === "object" && !whole),
        });
        made.oninput = ({ target }) => {
          if (this.draft?.input !== target) this.flush();
          this.draft ??= { input: target, path: place, revision: this.state.revision };
          this.typing();
        };
        made.onchange = made.onblur = () => this.flush();
        return made;
      };
      const inputs = parts ? value.map((own, n) => input(own, [...path, n], "xyz"[n])) : [input(value, path)];
      const bare = [value ?? 0].flat().some((own) => typeof own === "number");
      const { meaning = "", unit } = this.declared(path), name = label[0].toUpperCase() + label.slice(1).replaceAll("_", " ");
      return [row(element("span", { title: meaning }, name), ...inputs, bare && unit)];
    }

    fields(path, table, always = []) {
      const keys = new Set([...always, ...Object.keys(table).filter((key) => !UNSHOWN.includes(key))]);
      return [...keys].flatMap((key) => this.field([...path, key], table[key]));
    }

    cause(tables, index = null) {
      const { table, index: own, message } = this.refusal ?? {};
      if (this.placed || !tables.includes(table) || (index !== null && own !== index)) return null;
      this.placed = true;
      return element("div", { className: "refusal", role: "alert" }, message);
    }

    units() {
      const { tables, scene } = this.state, options = { mm: "mm, N, MPa", m: "m, N, Pa", in: "in, lbf, psi" };
      const choice = this.select("system", options, tables.units ?? "not stated",
        (own) => this.change(own === "not stated" ? remove(["units"]) : set(["units"], own)));
      choice.disabled = Boolean(tables.units && (this.entries.length || tables.probes || tables.connection));
      choice.title = choice.disabled ? "The case's points and loads are in these units" : "";
      const size = scene?.extent.slice(0, scene.dimension).map((own) => Number(own.toPrecision(3))).join(" × ");
      return [row(word("Units"), choice),
        size && element("p", { className: "hint" }, `The part measures ${size} ${tables.units ?? ""}`),
        this.cause(["units", "shapes", "domain"])];
    }

    analysis() {
      const table = tableOf(this.state.tables.analysis), kind = String(table.type ?? "static").toLowerCase();
      const choice = this.select("kind", this.state.kinds, this.state.kind, (name) => this.edit("analysis", { kind: name }));
      const always = Object.entries(this.state.keys)
        .filter(([key, { applies, numeric }]) => key.startsWith("analysis.") && numeric && applies.includes(kind))
        .map(([key]) => key.split(".")[1]);
      if (kind === "buckling" && this.entries.some((entry) => "case" in entry)) always.push("case");
      const { others } = this.state;
      return [row(word("Analysis"), choice),
        others.length && element("p", { className: "hint" }, `Each study has its own files. Also kept: ${others.join(", ")}`),
        ...this.fields(["analysis"], table, always), this.cause(["analysis"])];
    }

    equationSection() {
      const { materials, solids, tables, kind, scene } = this.state, entries = listOf(tables.material);
      const choice = this.select("material", { ...materials, [OWN_FIGURES]: OWN_FIGURES }, this.equation.material ?? OWN_FIGURES,
        (name) => this.edit("material", { name: name === OWN_FIGURES ? "" : name }));
      const each = solids.length < 2 ? [] : solids.map(({ name: solid, words }) => {
        const entry = entries.find((own) => own.in === solid), unnamed = "as the case gives it";
        return row(word(words), this.select(`of-${solid}`, { "": "the same", ...materials }, entry ? entry.material ?? unnamed : "",
          (name) => this.edit("material", { solid, name: name === unnamed ? "" : name || null })));
      });
      const others = entries.length && element("p", { className: "hint" }, `${entries.length} of the case's entries give other materials.`);
      const solid = this.tools === TOOLS.elasticity, named = this.equation.material;
      const always = [...(named ? [] : FIGURES[solid ? "elasticity" : "poisson"]), ...(solid ? ["strength"] : []),
        ...(!named && kind === "transient" ? ["density", "specific_heat"] : []), ...(solid && scene?.dimension === 2 ? ["plane"] : []),
        ...Object.keys(this.equation).filter((key) => !UNSHOWN.includes(key))];
      const fields = this.fields(["equation"], this.equation, this.remembered(`equation ${solid} ${named}`, always));
      for (const input of fields.map((field) => field.querySelector("input"))) {
        if (input) input.placeholder ||= named && this.state.properties.includes(input.id.split(".")[1]) ? "typical" : "";
      }
      return [row(word("Material"), choice), ...fields,
        each.length ? this.folded("solids", "A material for each solid", each) : others || null,
        this.cause(["equation", "material"])];
    }

    folded(id, title, children, open = false) {
      open = document.getElementById(id)?.open ?? open;
      return element("details", { id, open }, element("summary", {}, title), ...children);
    }

    entry(own, index) {
      const count = this.state.faces[index]?.length, pickable = "near" in own || "on" in own;
      const title = element("button", { className: "title", disabled: !pickable, title: "Change its faces" },
        `${own.name ?? `boundary${index}`} `, count ? element("small", {}, `${count} face${count > 1 ? "s" : ""}`) : null);
      title.onclick = () => this.choose(this.tool, this.active === index ? null : this.state.serials[index]);
      const drop = element("button", { className: "remove", ariaLabel: "Remove", title: "Remove" }, "✕");
      // By the second click of a double one, the next entry's button may have moved under the pointer.
      drop.onclick = ({ detail }) => { if (detail < 2) this.change(remove(["boundary", index])); };
      const classes = ["entry", this.isSupport(own) && "support", this.active === index && "active"];
      return element("div", { className: classes.filter(Boolean).join(" ") },
        element("div", { className: "row wide" }, title, drop),
        ...this.fields(["boundary", index], own), this.cause(["boundary"], index));
    }

    choose(tool, serial) {
      this.choice = { tool, serial, lifted: null };
      this.show(this.state);
      this.chosen();
    }

    boundary() {
      const buttons = Object.keys(this.tools).map((name) => element("button",
        { id: name.toLowerCase(), ariaPressed: String(name === this.tool), onclick: () => this.choose(name, null) }, name));
      const { lifted } = this.choice;
      const hint = this.active !== null ? "Click more faces to add them, or again to take them away."
        : lifted ? `“${lifted.name ?? "The entry"}” has no face now. Click one, and it is back with its values.`
          : `Click a face of the part for a new “${this.tool}”.`;
      return [element("h2", {}, "Supports and loads"), element("div", { className: "tools" }, ...buttons),
        element("p", { className: "hint" }, hint), ...this.entries.map((own, index) => this.entry(own, index)),
        this.cause(["boundary"])];
    }

    pair({ between, relation, treatment, gap, reach }, number) {
      const entries = listOf(this.state.tables.connection), key = String([...between].sort());
      const index = entries.findIndex((own) => Array.isArray(own.between) && String([...own.between].sort()) === key);
      const joints = this.declared(["connection", "type"]).words;
      const types = this.tools === TOOLS.poisson ? ["bonded", "free"] : joints;
      const value = joints.find((type) => treatment.startsWith(type)) ?? "free";
      const choice = this.select(`pair${number}`, Object.fromEntries(types.map((own) => [own, own])), value, (type) =>
        this.change(index >= 0 ? set(["connection", index, "type"], type)
          : { do: "insert", path: ["connection", 0], value: { between, type, ...(gap ? { gap: reach } : {}) } }));
      const apart = gap ? `${Number(gap.toPrecision(2))} ${this.declared(["connection", "gap"]).unit ?? ""} apart` : relation;
      const names = between.map((name) => name.replace(/^part\./, "")).join(" and ");
      return element("label", { className: "row wide" }, element("span", {}, `${names} `, element("small", {}, apart)), choice);
    }

    connection() {
      const rows = this.pairs.slice(0, MOST_PAIRS).map((own, number) => this.pair(own, number));
      const more = this.pairs.length > MOST_PAIRS && element("p", { className: "hint" }, "`hpdist check` lists the rest.");
      const title = `Connections: ${this.pairs.length} pair${this.pairs.length > 1 ? "s" : ""} of solids`;
      return [rows.length ? this.folded("pairs", title, [...rows, more], rows.length < 9) : null,
        this.cause(["connection", "bolt"])];
    }

    adapt() {
      const table = tableOf(this.state.tables.adapt);
      const choice = (key, options, usual) => this.select(key, options, String(table[key] ?? usual),
        (own) => this.change(own === "none" ? remove(["adapt", key]) : set(["adapt", key], Number(own) || own)));
      const stresses = this.state.kind === "stress";
      return [element("h2", {}, "Accuracy"),
        row(word("Tolerance"), choice("tolerance", { 0.03: "3%", 0.01: "1%", 0.003: "0.3%", 0.001: "0.1%" }, 0.001)),
        stresses && row(word("Peak stress"), choice("stress_tolerance", { none: "about 10%", 0.05: "5%", 0.02: "2%" }, "none")),
        this.cause(["adapt"])];
    }

    // A refusal goes beside its cause. One that has none here is returned.
    show(state) {
      Object.assign(this, {
        state, placed: false, equation: tableOf(state.tables.equation), entries: listOf(state.tables.boundary),
      });
      if (!Object.hasOwn(this.tools, this.tool)) this.choice = { tool: Object.keys(this.tools)[0], serial: null, lifted: null };
      const sections = {
        units: this.units, analysis: this.analysis, equation: this.equationSection,
        boundary: this.boundary, connection: this.connection, adapt: this.adapt,
      };
      for (const [name, make] of Object.entries(sections)) {
        const section = document.getElementById(name), children = make.call(this).filter(Boolean);
        section.hidden = !children.length;
        reconcile(section, children, this.draft?.input);
      }
      return this.placed ? null : this.refusal?.message;
    }
  };
})();
