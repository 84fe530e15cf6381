"""The settings of the one model, and their named combinations."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from pymc_haulouts.errors import HauloutsError

WITHIN_M = 500.0


@dataclass(frozen=True, kw_only=True)
class Form:
    """Which parts of the model are switched on. The defaults are the default model.

    Attributes:
        name: The named form that this is, or started from.
        continuous: A site is a point in the region that the cells cover, not the centre of a cell.
        selection: The site prior follows the shore's covariates, if it has any.
        shore_error: Sites may lie beside the mapped line, with the support's weights. Otherwise all cells weigh the
            same, and `fit` makes only those that the line crosses.
        off_shore: Add cells where dry bouts lie far from any mapped shore.
        drift: Keep dry bouts on drifting ice apart from the sites.
        error: ``"isotropic"`` is one unknown sigma for all fixes, ``"table"`` is fixed by class, and
            ``"estimated"`` is by class with the table as the prior.
        tag_errors: Estimated errors are each tag's own.
        echoes: A Kalman-filtered fix of class B may only repeat the fix before it.
        student_t: Student-t errors, with the table's nu. Otherwise Normal.
        ellipses: Shape each fix's error by its own ellipse, where it has one.
        site_spread: The standard deviation, in metres, of a seal's position ashore about its site.
        wet_dry: Use the wet/dry records.
        settle: Take z as observed where the records settle it.
        own_centres: Fixes at sea scatter about the track, not about the sites.
        beside: A fix of unknown state may be made in the water beside a site. It needs ``own_centres``.
        signal: That a fix came at all, and its class, are evidence of the state. It needs ``own_centres``.
        visits: Where there are hardly any records, z says whether the seal is at a site, in the water or out of it, and
            ``dry_share`` is the share of that time that it spends ashore. It needs ``own_centres``.
        dry_only: The tags that send only when dry, as on a flipper: their ids, or True for all.
        bouts: Consecutive fixes tend to keep their site, above all within a dry bout.
        knot_hours: The spacing of the spline's knots; None for no spline.
        formula: The haul-out covariates; None chooses them from the data.
        max_sites: The truncation H; None chooses it from the data.
        within: Sites that are linked by steps of at most this many metres are one area.
        published_priors: The vague priors of the original simulation study, not the weakly informative ones.

    Example:
        >>> ph.Form(echoes=False).bouts
        True
    """

    name: str = "default"
    continuous: bool = True
    selection: bool = True
    shore_error: bool = True
    off_shore: bool = True
    drift: bool = True
    error: Literal["isotropic", "table", "estimated"] = "estimated"
    tag_errors: bool = True
    echoes: bool = True
    student_t: bool = True
    ellipses: bool = False
    site_spread: float = 40.0
    wet_dry: bool = True
    settle: bool = True
    own_centres: bool = True
    beside: bool = True
    signal: bool = True
    visits: bool = True
    dry_only: bool | tuple[str, ...] = False
    bouts: bool = True
    knot_hours: float | None = 6.0
    formula: str | None = None
    max_sites: int | None = None
    within: float = WITHIN_M
    published_priors: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.dry_only, bool):
            tags = [self.dry_only] if isinstance(self.dry_only, str | int) else self.dry_only
            object.__setattr__(self, "dry_only", tuple(map(str, tags)))
        if self.error not in ("isotropic", "table", "estimated"):
            raise HauloutsError(f"error must be 'isotropic', 'table' or 'estimated', not {self.error!r}.")
        if self.max_sites is not None and not 2 <= self.max_sites <= 2000:
            raise HauloutsError(f"--max-sites (max_sites) must be from 2 to 2000, not {self.max_sites}.")
        if self.knot_hours is not None and not self.knot_hours >= 0.25:
            raise HauloutsError(f"--knot-hours (knot_hours) must be at least 0.25, not {self.knot_hours}.")
        if not 0 < self.within < float("inf"):
            raise HauloutsError(f"--within (within) must be a positive number of metres, not {self.within}.")
        if self.ellipses and self.error == "isotropic":
            raise HauloutsError(f"The {self.name} form has one error for all fixes, so it cannot use ellipses.")


_ARGOS = Form(
    name="argos",
    continuous=False,
    shore_error=False,
    off_shore=False,
    drift=False,
    error="table",
    tag_errors=False,
    echoes=False,
    student_t=False,
    site_spread=0.0,
    settle=False,
    own_centres=False,
    beside=False,
    signal=False,
    visits=False,
    bouts=False,
    published_priors=True,
)
_RASTER = replace(_ARGOS, name="raster", selection=False, error="isotropic")
_WET_DRY = replace(_RASTER, name="wet_dry", continuous=True)

FORMS = {
    form.name: form
    for form in (
        Form(),
        replace(_WET_DRY, name="probit", wet_dry=False, knot_hours=None),
        _WET_DRY,
        replace(_WET_DRY, name="selection", selection=True),
        _RASTER,
        _ARGOS,
    )
}


def gamma_sd(published_priors: bool) -> float:
    """The standard deviation of gamma's default Normal prior, which pooling has to divide out again."""
    return 10.0 if published_priors else 1.0


def get_form(form: str | Form = "default", **settings: Any) -> Form:
    """A form by name, with some settings changed."""
    if isinstance(form, str):
        if form not in FORMS:
            raise HauloutsError(f"There is no model {form!r}. Choose from: {', '.join(FORMS)}.")
        form = FORMS[form]
    known = [field.name for field in fields(Form)]
    if unknown := sorted(set(settings) - set(known)):
        raise HauloutsError(f"Unknown setting {unknown[0]!r}. The model's settings are: {', '.join(known)}.")
    return replace(form, **settings)
