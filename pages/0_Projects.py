"""All projects, and the earlier versions of the open one."""

from cnl_dashboard.page import open_page
from cnl_dashboard.panels.projects import earlier_versions, project_list, ways_to_start

workspace = open_page(
    "Projects", "Every edit is saved at once. The address names the project, so two tabs can hold two."
)
ways_to_start(workspace)
project_list(workspace)
earlier_versions(workspace)
