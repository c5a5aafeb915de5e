// Draws each figure of the payload into its element, and marks the element and the page when done.
// It also adds the links to the sections, and the buttons that save a figure and copy a table.
(async () => {
  const { ids, figures } = JSON.parse(document.getElementById("payload").textContent);

  // The buttons are listed, so that none that uploads a plot can appear.
  const config = (solid, filename) => ({
    responsive: true,
    toImageButtonOptions: { format: "png", filename, scale: 3 },
    displaylogo: false,
    scrollZoom: false,
    typesetMath: false,
    modeBarButtons: [solid ? ["toImage", "resetCameraLastSave3d"] : ["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  });

  const withIds = ({ rows, ...trace }) => {
    if (!rows) return trace;
    const names = rows.map((row) => ids[row]);
    const pairs = () => names.map((first) => names.map((second) => `${first} and ${second}`));
    return { ...trace, hovertext: trace.type === "heatmap" ? pairs() : names };
  };

  const button = (text, act) => {
    const made = Object.assign(document.createElement("button"), { textContent: text, className: "take" });
    made.addEventListener("click", () => act(made));
    return made;
  };

  // As a bare table for a word processor, and as tab-separated text for anything else.
  const copy = (table) => (pressed) => {
    const bare = Object.assign(document.createElement("table"), { border: 1 });
    bare.style.borderCollapse = "collapse";
    const lines = [...table.rows].map((row) => {
      const line = bare.insertRow();
      return [...row.cells].map((cell) => {
        const made = line.appendChild(document.createElement(cell.tagName));
        // A spreadsheet must not run a name from the table as a formula, whichever form it pastes.
        const text = cell.textContent.replace(/[\t\r\n]+/g, " ").replace(/^(?=\s*([=+@＝＋－＠]|-(?![\d.,%() to-]*$)))/, "'");
        made.textContent = (cell.matches(".inner") ? "\u00a0\u00a0\u00a0" : "") + text;
        made.align = cell.matches(".words") ? "left" : "right";
        return text;
      });
    });
    const fill = (event) => {
      event.clipboardData.setData("text/html", bare.outerHTML);
      event.clipboardData.setData("text/plain", lines.map((line) => line.join("\t")).join("\n"));
      event.preventDefault();
    };
    document.addEventListener("copy", fill, { once: true });
    pressed.textContent = document.execCommand("copy") ? "Copied" : "Select the table to copy it";
    document.removeEventListener("copy", fill);
    setTimeout(() => (pressed.textContent = "Copy table"), 2500);
  };

  for (const section of document.querySelectorAll("section[data-short]")) {
    const link = { href: `#${section.id}`, textContent: section.dataset.short };
    document.querySelector("nav").append(Object.assign(document.createElement("a"), link), " ");
  }

  for (const table of document.querySelectorAll(".for-paper table")) {
    table.after(button("Copy table", copy(table)));
  }

  for (const element of document.querySelectorAll(".plot")) {
    const filename = element.dataset.figure;
    const { data, layout } = figures[filename];
    const solid = "scene" in layout;
    if (solid && !document.createElement("canvas").getContext("webgl")) {
      element.textContent = "This plot needs WebGL, which this browser has turned off.";
      element.style.height = "auto";
      continue;
    }
    await Plotly.newPlot(element, data.map(withIds), layout, config(solid, filename));
    const save = () =>
      Plotly.downloadImage(element, { format: "svg", filename, width: element.clientWidth, height: layout.height });
    element.parentElement.append(button("Save as SVG", save));
    element.dataset.drawn = "true";
    await new Promise((resume) => setTimeout(resume)); // lets the page be read while the rest is drawn
  }

  // A WebGL canvas prints blank, so a picture of it takes its place on paper.
  for (const element of document.querySelectorAll(".plot:has(.gl-container canvas)")) {
    const picture = Object.assign(new Image(), { className: "for-print", alt: "The 3-D plot" });
    const size = { width: element.clientWidth, height: element.clientHeight };
    picture.src = await Plotly.toImage(element, { format: "svg", ...size });
    element.after(picture);
  }
  document.body.dataset.ready = "true";
})();
