"""The words of a report that a cosmologist may not know. A page explains those that it uses."""

from lincov.report.terms import GlossaryEntry

_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
GLOSSARY = (
    GlossaryEntry(
        "rebin_1, rebin_2, …",
        r"rebin_\d|[Rr]ebinning",
        "The results with 1, 2, … neighbouring bins of separation merged into one. A matrix of "
        "wider bins is less noisy, and easier to invert.",
    ),
    GlossaryEntry(
        "Element",
        r"\b[Ee]lements?\b",
        "One number of the data vector, which lists all measured bins; or one of its matrix.",
    ),
    GlossaryEntry(
        "ξ₀, ξ₂, ξ₄",
        r"\\xi_\{?[024]|ξ[₀₂₄]|\bxi_?[024]\b",
        "Monopole, quadrupole and hexadecapole of ξ about the line of sight, at the separation s.",
    ),
    GlossaryEntry(
        "Superscripts 11, 12, 22",
        r"\^\{11\}|\b(xi\d?|wp?)_11\b",
        "Pairs within the first tracer, between the two, and within the second.",
    ),
    GlossaryEntry(
        "μ with a subscript",
        r"\\mu_\{|\bmu\d",
        "ξ in the wedge that begins at that μ, the cosine of the angle to the line of sight.",
    ),
    GlossaryEntry(
        "wp", r"\bwp\b|\bw_p", "ξ integrated along the line of sight, at the distance rp across it."
    ),
    GlossaryEntry(
        "Randoms",
        r"\b[Rr]andoms\b|\brandom catalogue",
        "Unclustered points that fill the same volume as the galaxies, and are compared with them.",
    ),
    GlossaryEntry(
        "DD, DR, RR",
        r"\b(DD|DR|RR)\b",
        "Counts of pairs of two galaxies, of a galaxy and a random, and of two randoms.",
    ),
    GlossaryEntry(
        "M",
        r"\bM\b",
        "The number of randoms per galaxy. “Full M” is as many as the survey's own analysis uses.",
    ),
    GlossaryEntry(
        "Ma", r"\bMa\b|randoms\.ma\b", "The randoms per galaxy in each of LC's small catalogues."
    ),
    GlossaryEntry(
        "LC",
        r"\b(LC|lc)\b|[Ll]inear construction",
        "Linear construction (Keihänen et al. 2022), not light cone. Each mock is measured with "
        "two small random catalogues, which is cheap. The covariance for many randoms follows.",
    ),
    GlossaryEntry(
        "A and B",
        r"\bB\b|\bits A\b|\bA (against|of|from)\b",
        "The covariance is A + B/M. A comes from the galaxies, and B from the randoms' noise.",
    ),
    GlossaryEntry(
        "Infinite randoms",
        r"\b([Ii]nfinite|exact)[ -]randoms|/infinite\b",
        "The pairs with randoms are computed or tabulated once, and add no noise to the matrix.",
    ),
    GlossaryEntry(
        "Sample covariance",
        r"\b[Ss]ample covariance",
        "The usual estimate: the scatter of the mocks about their mean.",
    ),
    GlossaryEntry(
        "Fitted covariance",
        r"\b[Ff]itted covariance|estimate(: | +)fitted",
        "A smooth model of the matrix, fitted to the mocks. It needs far fewer of them.",
    ),
    GlossaryEntry(
        "Reference",
        r"(?<!\.)\b[Rr]eference\b",
        "What an estimate is tested against, such as the covariance of other mocks.",
    ),
    GlossaryEntry(
        "Closed form",
        r"\bclosed form",
        "The exact formula for the covariance of unclustered points, which is pure shot noise.",
    ),
    GlossaryEntry(
        "Positive definite",
        r"\b[Pp]ositive[ -]definite",
        "All eigenvalues are above 0, as those of a true covariance are. Noise can spoil that.",
    ),
    GlossaryEntry(
        "Precision matrix",
        r"precision\b|bias-corrected|plain inverse",
        "The inverse of the covariance, which a likelihood needs. The plain inverse of a noisy "
        "matrix is too large on average, and lincov corrects that bias.",
    ),
    GlossaryEntry(
        "COVCOV",
        r"COVCOV",
        "The covariance of the covariance: how much the estimated variances would change with "
        "another set of mocks.",
    ),
    GlossaryEntry(
        "Whitened",
        r"\b[Ww]hiten",
        "Freed of correlations and divided by its errors, so that pure noise scatters by 1.",
    ),
    GlossaryEntry(
        "p",
        r"\bp\s[>=]|\bp-value",
        "The chance of so large a departure if all is well. Most checks fail below 0.001.",
    ),
    GlossaryEntry(
        "Kurtosis, skewness",
        r"kurtosis|skewness",
        "How heavy and how lopsided the tails of a distribution are. Both are 0 for a Gaussian.",
    ),
    GlossaryEntry(
        "Suspect",
        r"\b[Ss]uspects?\b",
        "A mock that looks broken: far from the others, a duplicate, or lacking galaxies.",
    ),
    GlossaryEntry(
        f"Dilation: {_ALPHA}, {_ALPHA}∥, {_ALPHA}⊥",
        rf"\b[Dd]ilations?\b|{_ALPHA}[∥⊥]|{_ALPHA} and the amplitude",
        "A stretch of the separations, by which a fit measures distances from the acoustic peak: "
        "of all of them, or parallel and perpendicular to the line of sight.",
    ),
    GlossaryEntry(
        "Semi-analytic covariance",
        r"[Ss]emi[-_]analytic|\b[Ii]ntegrals\b",
        "A covariance computed from ξ and the shape of the survey, with no need of mocks. Its "
        "integrals are summed over points that are drawn at random.",
    ),
    GlossaryEntry(
        "Epoch",
        r"\b[Ee]pochs?\b",
        "One batch of the draws that the integrals are summed over. It is not a cosmic time.",
    ),
    GlossaryEntry(
        "n_eff",
        r"n_eff|n_\\mathrm\{eff\}",
        "The number of mocks whose covariance would be as noisy as the integrals are.",
    ),
    GlossaryEntry(
        "Jackknife",
        r"\b[Jj]ackknife",
        "An estimate of the errors from the survey itself, by comparing its patches. The "
        "delete-one jackknife leaves out one patch at a time.",
    ),
    GlossaryEntry(
        f"Rescaling, {_ALPHA}",
        r"\b[Rr]escal(ing|ed)\b",
        "A fitted factor on the shot noise, which stands in for non-Gaussian terms. It should be "
        "near 1.",
    ),
    GlossaryEntry(
        "C2, C3, …",
        r"\bC_?[2-6]",
        "The terms of the semi-analytic covariance that come from 2, 3, … points.",
    ),
    GlossaryEntry(
        "KL divergence",
        r"\bKL\b",
        "Kullback and Leibler's measure of how much two covariances differ. Equal ones give 0.",
    ),
    GlossaryEntry(
        "Discriminant matrix",
        r"\b[Dd]iscriminant",
        "The mocks' covariance in units of a model, minus 1. For a right model it is noise alone.",
    ),
    GlossaryEntry(
        "ζ, zeta",
        r"ζ|\bzeta(\b|_)",
        "The three-point function: the excess of triangles of galaxies. Its subscript is the "
        "multipole of their opening angle. The “joint” vector holds both ξ and ζ.",
    ),
    GlossaryEntry("RRR", r"\bRRR\b", "The count of triangles of three random points."),
    GlossaryEntry(
        "Standard, diluted, split",
        r"\b(standard|diluted|split)(_\d|, )|[Ss]plit-random",
        "Three ways to count RR (Keihänen et al. 2019): among all randoms, among a fraction d of "
        "them, or within each of Ms equal parts. The number in a name such as split_50 is M, d or "
        "Ms. Split-random theory predicts the error that each way adds.",
    ),
)
