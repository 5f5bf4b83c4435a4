// What the report adds when scripts run. Labels are users' text: they reach the page only as
// text nodes, and reach Plotly, which reads some markup, only through `escaped`.
"use strict";
(() => {
  const INK = "#1f4e79", ACCENT = "#c55a11", MUTED = "#6b7280", Z = 1.959964;
  const DASHES = { solid: "solid", dashed: "dash", dotted: "dot", dashdot: "dashdot" };
  const CONFIG = { displayModeBar: false, responsive: true };

  const escaped = text => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const shown = value => value == null ? "none" : value.toLocaleString("en", { maximumFractionDigits: value < 1000 ? 1 : 0 });
  const folded = text => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase().trim();

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function layout(title, more = {}) {
    const fixed = { fixedrange: true, automargin: true };
    const ratio = text => ({ ...fixed, type: "log", title: { text }, gridcolor: "#e5e7eb", tickformat: ",~r", minorloglabels: "complete" });
    return {
      height: 400, margin: { l: 10, r: 15, t: 10, b: 10 }, showlegend: false, dragmode: false,
      font: { family: "system-ui, sans-serif", color: "#1f2937" },
      xaxis: { ...fixed, type: "category", nticks: innerWidth < 540 ? 5 : 10, tickangle: 0, showgrid: false },
      yaxis: { ...ratio(title), domain: more.below ? [0.42, 1] : [0, 1] },
      ...(more.below && { height: 520, yaxis2: { ...ratio(more.below), domain: [0, 0.36] } }),
    };
  }

  function band(x, series, color, fill, text, dash = "solid") {
    const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    return [
      { ...edge, y: series.lower },
      { ...edge, y: series.upper, fill: "tonexty", fillcolor: fill },
      { x, y: series.index, text, hoverinfo: "text", line: { color, width: 2.2, dash },
        mode: x.length < 2 || series.index.includes(null) ? "lines+markers" : "lines" },
    ];
  }

  function described(period, series, i) {
    const range = series.lower[i] == null ? "" : ` (${shown(series.lower[i])} to ${shown(series.upper[i])})`;
    return `${period}: ${shown(series.index[i])}${range}`;
  }

  // A chart whose values can also be stepped through by the arrow keys.
  function chartIn(parent, label) {
    const chart = add(parent, "div", { className: "chart", tabIndex: 0, role: "group", ariaLabel: `${label}. The arrow keys read out its values.` });
    const readout = add(parent, "p", { className: "readout", ariaLive: "polite" });
    let lines = [], place = -1;
    chart.addEventListener("keydown", event => {
      const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
      if (!step) return;
      event.preventDefault();
      place = Math.max(0, Math.min(lines.length - 1, place + step));
      readout.textContent = lines[place];
    });
    return (traces, settings, texts, note) => {
      [lines, place, readout.textContent] = [texts, -1, note];
      for (const [axis, name] of [["yaxis", undefined], ["yaxis2", "y2"]]) {
        // Over a middling range Plotly would label every digit, and the labels would overlap.
        const values = traces.filter(trace => trace.yaxis === name).flatMap(trace => trace.y).filter(y => y > 0);
        const range = values.reduce((a, b) => Math.max(a, b), 0) / values.reduce((a, b) => Math.min(a, b), Infinity);
        if (settings[axis] && range > 5) settings[axis].dtick = range > 300 ? 1 : "D2";
      }
      Plotly.react(chart, traces, settings, CONFIG);
    };
  }

  function exploreIndex(root, data) {
    const controls = add(root, "div", { className: "controls" }), fitted = data.periods.length - data.ahead;
    const base = add(add(controls, "label", { textContent: "100 in " }), "select", { name: "base" });
    data.periods.slice(0, fitted).forEach((period, i) =>
      data.index[i] == null || add(base, "option", { value: i, textContent: period }));
    const others = [...data.beside, ...data.opinions];
    const boxes = others.map((other, i) => {
      const label = add(controls, "label"), box = add(label, "input", { type: "checkbox", checked: i < data.beside.length });
      add(label, "span", { textContent: ` ${other.name}` }).style.color = other.style[0];
      return box;
    });
    const draw = chartIn(root, "The index");

    function rebased(origin) {
      if (origin === 0) return data;
      const index = data.index.map(value => value == null ? null : 100 * value / data.index[origin]);
      const end = sign => index.map((value, t) => {
        const error = t === origin ? 0 : data.errors?.[Math.max(t, origin)][Math.min(t, origin)];
        return value == null || error == null ? null : value * Math.exp(sign * Z * error);
      });
      return { index, lower: end(-1), upper: end(1) };
    }

    function update() {
      const origin = Number(base.value), series = rebased(origin);
      const texts = data.periods.map((period, i) =>
        described(period, series, i) + (i < fitted ? `, from ${shown(data.n[i])} in the data` : ", a forecast"));
      const part = (from, to, ...style) => band(
        data.periods.slice(from, to),
        Object.fromEntries(["index", "lower", "upper"].map(key => [key, series[key].slice(from, to)])),
        style[0], style[1], texts.slice(from, to), style[2]);
      const traces = part(0, fitted, INK, "#1f4e792e");
      if (data.ahead) traces.push(...part(fitted - 1, undefined, ACCENT, "#c55a1126", "dash"));
      others.forEach((other, i) => {
        const [color, dashes] = other.style, own = other.index[origin] ?? data.index[origin];
        const y = other.index.map(value => value == null ? null : 100 * value / own);
        const text = y.map((value, t) => escaped(`${other.name}, ${data.periods[t]}: ${shown(value)}`));
        if (boxes[i].checked) traces.push({ x: data.periods, y, text, hoverinfo: "text", mode: "lines", connectgaps: true, line: { color, dash: DASHES[dashes], width: 1.4 } });
      });
      const bandless = origin && !data.errors ? " With so many periods, only the first base has a band." : "";
      draw(traces, layout(`Index (${data.periods[origin]} = 100)`), texts, `Point at the line, or use the arrow keys, for its values.${bandless}`);
    }
    controls.addEventListener("change", update);
    update();
  }

  function exploreLevels(root, data) {
    const controls = add(root, "div", { className: "controls" }), list = add(root, "datalist", { id: `${root.id}-names` });
    const search = add(add(controls, "label", { textContent: `Search by ${data.group} ` }), "input", { type: "search", autocomplete: "off" });
    search.setAttribute("list", list.id);
    for (const level of data.levels) add(list, "option", { value: level.name });
    const title = add(root, "h3"), draw = chartIn(root, `The index of one ${data.group}`), keys = data.levels.map(level => folded(level.name));

    function update() {
      const query = folded(search.value), words = query.split(/[\s,]+/), exact = keys.indexOf(query);
      const level = data.levels[exact < 0 ? keys.findIndex(key => words.every(word => key.includes(word))) : exact];
      const held = data.levels.length < data.all ? ` among the ${shown(data.levels.length)} with most sales` : "";
      title.textContent = level ? `${level.name}: ${shown(level.lots)} lots` : `No ${data.group} of that name is${held || " in the data"}.`;
      if (!level) return draw([], layout(""), [], "");
      const x = data.periods.slice(level.first, level.first + level.index.length), { period, price, row } = level.sales;
      const texts = x.map((own, i) => described(own, level, i));
      const rebased = data.market.map(value => value == null ? null : 100 * value / data.market[level.first]);
      const market = { x: data.periods, y: rebased, mode: "lines", hoverinfo: "skip", line: { color: MUTED, width: 1, dash: "dash" } };
      const sales = {
        x: period.map(t => data.periods[t]), y: price, yaxis: "y2", mode: "markers", hoverinfo: "text", marker: { color: INK, opacity: 0.45, size: 6 },
        text: period.map((t, i) => `${data.periods[t]}: sold for ${shown(price[i])} (row ${row[i]})`),
      };
      const settings = layout(`Index (${x[0]} = 100)`, { below: "Prices" });
      settings.xaxis.anchor = "y2";
      draw([market, ...band(x, level, INK, "#1f4e792e", texts), sales], settings, texts, "The dashed line is the market. Each point below is a sale.");
    }
    search.addEventListener("input", update);
    update();
  }

  function enliven(table) {
    const heads = [...table.tHead.rows[0].cells], body = table.tBodies[0], details = table.closest("details");
    const isNumber = heads.map(head => head.classList.contains("number"));
    const value = (row, i) => isNumber[i] ? row.cells[i].textContent.replace(/,/g, "") : row.cells[i].textContent;
    heads.forEach((head, i) => {
      const name = head.textContent;
      head.textContent = "";
      add(head, "button", { type: "button", textContent: name }).addEventListener("click", () => {
        const sign = head.ariaSort === "ascending" ? -1 : 1, collator = new Intl.Collator(undefined, { numeric: true });
        for (const other of heads) other.removeAttribute("aria-sort");
        head.ariaSort = sign > 0 ? "ascending" : "descending";
        const rows = [...body.rows].map(row => [value(row, i), row]);
        rows.sort(([a], [b]) => (a === "") - (b === "") || sign * (isNumber[i] ? a - b : collator.compare(a, b)));
        body.append(...rows.map(([, row]) => row));
      });
    });
    add(details, "button", { type: "button", className: "download", textContent: "Download as CSV" }).addEventListener("click", () => {
      // A spreadsheet would run text that starts like a formula.
      const quoted = text => `"${(/^\s*[=+\-@]/.test(text) && isNaN(text) ? "'" : "") + text.replace(/"/g, '""')}"`;
      const lines = [...body.rows].map(row => heads.map((_, i) => isNumber[i] ? value(row, i) : quoted(value(row, i))));
      const text = [heads.map(head => quoted(head.textContent)), ...lines].map(line => line.join(",")).join("\r\n");
      const name = details.querySelector("summary").firstChild.textContent.trim().replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60);
      const href = URL.createObjectURL(new Blob(["\ufeff", text, "\r\n"], { type: "text/csv" }));
      Object.assign(document.createElement("a"), { href, download: `${name.toLowerCase()}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    });
  }

  document.querySelectorAll("details table").forEach(enliven);
  for (const root of document.querySelectorAll(".explorer")) {
    root.hidden = false;
    ({ index: exploreIndex, levels: exploreLevels })[root.dataset.kind](root, JSON.parse(root.firstElementChild.textContent));
    if (root.dataset.kind === "index") root.nextElementSibling.classList.add("for-print");
  }
})();
