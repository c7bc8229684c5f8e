// Runs once in each tab. It must not hold a "less than" sign, which Streamlit's sanitiser takes for a tag.
if (!window.plannerPage) {
  window.plannerPage = true;
  const LINK = "a[data-testid=stPageLink-NavLink]", DOWNLOAD = "[data-testid=stDownloadButton] button";
  const drop = (event) => (event.preventDefault(), event.stopPropagation());

  // Ctrl+Z and Ctrl+Y. A box that is being typed in keeps its own undo. The map passes its keys on to this.
  document.addEventListener("keydown", (event) => {
    const key = event.key?.toLowerCase(), isTyping = event.target.closest?.("input:read-write, textarea");
    if (!(event.ctrlKey || event.metaKey) || event.altKey || isTyping || !["z", "y"].includes(key)) return;
    event.preventDefault();
    document.querySelector(`.st-key-${key === "y" || event.shiftKey ? "redo" : "undo"} button`)?.click();
  }, true);

  // A double click is one click. Its second half would repeat the act, or hit the next row as that slides into place.
  const DOUBLE_MS = 500, DOUBLE_PIXELS = 4;
  let last = null;
  document.addEventListener("click", (event) => {
    if (event.detail > 1 && event.target.closest?.(`${LINK}, .st-key-navigation summary`)) return drop(event);
    const button = event.target.closest?.(":is([data-testid=stButton], [data-testid=stFormSubmitButton]) button");
    if (!button || !event.isTrusted || button.closest(".st-key-undo, .st-key-redo")) return;
    const key = button.closest("[class*=st-key-]")?.className.match(/st-key-\S+/)[0];
    const hasSlid = last && key !== last.key && button.innerText === last.label && DOUBLE_MS > event.timeStamp - last.time
      && DOUBLE_PIXELS > Math.hypot(event.x - last.x, event.y - last.y);
    if (event.detail > 1 || hasSlid) return drop(event);
    last = { key, label: button.innerText, time: event.timeStamp, x: event.x, y: event.y };
  }, true);

  // A link or a download does not take a typed value or a click on the map along. So it waits for those.
  const SENDING_MS = 150, ANSWERING_MS = 1500, LONGEST_FOR_A_LINK_MS = 3000, LONGEST_MS = 120000;
  let typedAt = -Infinity, ranAt = -Infinity, waiting = null;
  const since = (time) => performance.now() - time;
  const hasMapClicks = () => [...document.querySelectorAll("iframe[src*=st_folium]")].some((map) => map.contentWindow?.planner?.outbox.events.length);
  const isRunning = () => !document.querySelector("[data-test-script-state=notRunning]");
  // The page looks idle until the server answers. A value in a form gets no answer at all.
  const hasArrived = () => since(typedAt) > (ranAt > typedAt ? SENDING_MS : ANSWERING_MS);
  const isAtRest = () => hasArrived() && !hasMapClicks() && !isRunning();

  const runs = new MutationObserver(() => isRunning() && (ranAt = performance.now()));
  runs.observe(document.body, { subtree: true, attributeFilter: ["data-test-script-state"] });
  document.addEventListener("change", () => (typedAt = performance.now()), true);
  document.addEventListener("click", (event) => {
    const link = event.target.closest?.(LINK), target = link || event.target.closest?.(DOWNLOAD);
    if (!target || !event.isTrusted || event.defaultPrevented || event.ctrlKey || event.metaKey || event.shiftKey) return;
    clearInterval(waiting);
    const longest = link ? LONGEST_FOR_A_LINK_MS : LONGEST_MS, from = link && !hasMapClicks() ? typedAt : performance.now();
    if (isAtRest() || since(from) > longest) return;
    drop(event);
    const label = target.textContent;
    waiting = setInterval(() => {
      if (!isAtRest() && longest > since(from)) return;
      clearInterval(waiting);
      // The link's step may have been closed since, but a hidden download is another tab's.
      const alike = [...document.querySelectorAll(link ? LINK : DOWNLOAD)].filter((one) => link || one.offsetWidth);
      (target.isConnected ? target : alike.find((one) => one.textContent === label))?.click();
    }, 30);
  }, true);
}
