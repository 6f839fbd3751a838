// Looks into every frame of the page, and replaces the page by what is wrong there.
function faultsOfPlot(svg) {
  const frame = svg.getBoundingClientRect();
  const labels = [...svg.querySelectorAll("text")].map((text) => ({
    words: text.textContent.trim(),
    box: text.getBoundingClientRect(),
  }));
  const faults = labels.length < 4 ? ["hardly any labels"] : [];
  labels.forEach(({ words, box }, index) => {
    if (box.left < frame.left || box.right > frame.right || box.top < frame.top || box.bottom > frame.bottom) {
      faults.push(`"${words}" is clipped`);
    }
    for (const other of labels.slice(index + 1)) {
      const across = Math.min(box.right, other.box.right) - Math.max(box.left, other.box.left);
      const down = Math.min(box.bottom, other.box.bottom) - Math.max(box.top, other.box.top);
      if (across > 1 && down > 1) faults.push(`"${words}" overlaps "${other.words}"`);
    }
  });
  return faults;
}

function faultsOfPage(page) {
  const faults = page.querySelector("h1") && page.querySelector("td") ? [] : ["no heading or no table"];
  for (const image of page.images) {
    if (image.naturalWidth === 0) faults.push(`${image.src} did not load`);
  }
  for (const thumbnail of page.querySelectorAll(".card svg")) {
    faults.push(...faultsOfPlot(thumbnail));
  }
  for (const link of page.links) {
    if (link.protocol !== "file:") faults.push(`${link.href} needs a network`);
  }
  return faults;
}

window.addEventListener("load", () => {
  const frames = [...document.querySelectorAll("iframe")];
  const faults = frames.flatMap((frame) => {
    const root = frame.contentDocument.documentElement;
    const found = frame.src.endsWith(".svg") ? faultsOfPlot(root) : faultsOfPage(frame.contentDocument);
    if (root.querySelector("parsererror")) found.push("is not well-formed");
    return found.map((fault) => `${frame.src}: ${fault}`);
  });
  document.body.textContent = `${frames.length} files; faults: ${faults.join("\n") || "none"}`;
});
