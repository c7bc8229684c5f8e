"""The project's progress, as a list of links."""

import streamlit as st

from cnl_dashboard.navigation import link_to
from cnl_dashboard.progress import next_step, steps_of
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace


def checklist(workspace: Workspace) -> None:
    steps = steps_of(workspace)
    with st.container(gap=None, key="steps"):
        for step in steps:
            if step.given and step.is_done:
                link_to(
                    step.page, f":gray[{step.given}: {markdown_text(step.done[0].lower() + step.done[1:])}]", "remove"
                )
            elif step.is_done:
                link_to(step.page, f":gray[{markdown_text(step.done)}]", "check")
            elif step is next_step(steps):
                link_to(step.page, f"**Next: {step.to_do[0].lower()}{step.to_do[1:]}**", "arrow_forward")
            else:
                link_to(step.page, step.to_do, "radio_button_unchecked")
