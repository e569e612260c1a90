"""The options for PETSc that a case may give: those that only tune a solver, or print.

Others load code, or read and write files, and a case may come from anyone. So each name is listed,
and no family is let in as a whole: most have a member that writes a file.
"""

import re
import shlex

from hpdist.errors import InputError

# In characters. PETSc 3.18 holds 512 options, and each takes at least eight.
MAX_LENGTH = 3000
# In characters, with its prefixes. PETSc cuts longer names and values short.
_LONGEST_WORD = 200
# A message names at most so many options.
_MOST_NAMED = 5

# By the start of their names, the options that take numbers or words.
_FAMILIES = {
    "ksp_": """type rtol atol divtol max_it min_it norm_type pc_side check_norm_iteration lag_norm
        initial_guess_nonzero knoll diagonal_scale diagonal_scale_fix reuse_preconditioner
        error_if_not_converged convergence_test converged_maxits constant_null_space
        converged_use_initial_residual_norm converged_use_min_initial_residual_norm
        use_explicittranspose guess_type guess_fischer_model guess_pod_size richardson_scale
        richardson_self_scale cg_type cg_single_reduction gcr_restart lcd_restart lgmres_augment
        lgmres_constant pipefgmres_shift pipegcr_mmax pipelcg_pipel""",
    "ksp_gmres_": """restart haptol breakdown_tolerance preallocate classicalgramschmidt
        modifiedgramschmidt cgs_refinement_type""",
    "ksp_dgmres_": "eigen max_eigen force ratio improve harmonic_ritz",
    "ksp_bcgsl_": "ell cxpoly mrpoly pinv xres",
    "ksp_fcg_": "mmax nprealloc truncation_type",
    "ksp_chebyshev_": "eigenvalues esteig esteig_noisy esteig_steps kind",
    "pc_": """type use_amat bjacobi_blocks bjacobi_local_blocks jacobi_type jacobi_abs
        jacobi_fixdiagonal eisenstat_omega eisenstat_no_diagonal_scaling composite_type
        composite_pcs redundant_number telescope_reduction_factor telescope_subcomm_type
        kaczmarz_lambda kaczmarz_symmetric svd_zero_sing hmg_reuse_interpolation
        hmg_use_subspace_coarsening""",
    "pc_asm_": "type overlap blocks local_blocks local_type",
    "pc_gasm_": "type overlap total_subdomains",
    "pc_sor_": """omega its lits diagonal_shift symmetric forward backward local_symmetric
        local_forward local_backward""",
    "pc_factor_": """levels fill diagonal_fill drop_tolerance column_pivot in_place zeropivot
        mat_ordering_type mat_solver_type nonzeros_along_diagonal pivot_in_blocks reuse_fill
        reuse_ordering shift_type shift_amount""",
    "pc_fieldsplit_": """type block_size default 0_fields 1_fields 2_fields diag_use_amat
        off_diag_use_amat schur_fact_type schur_factorization_type schur_precondition
        schur_scale detect_saddle_point""",
    "pc_mg_": "type levels cycle_type galerkin multiplicative_cycles distinct_smoothup",
    "pc_gamg_": """type threshold threshold_scale agg_nsmooths square_graph sym_graph
        aggressive_coarsening aggressive_square_graph aggressive_mis_k mis_k_minimum_degree_ordering
        graph_symmetrize low_memory_threshold_filter coarse_eq_limit process_eq_limit repartition
        reuse_interpolation asm_use_agg eigenvalues use_sa_esteig recompute_esteig
        rank_reduction_factors coarse_grid_layout_type use_parallel_coarse_grid_solver
        parallel_coarse_grid_solver classical_type classical_nsmooths classical_interp_threshold""",
    "pc_hypre_": """type euclid_level euclid_bj euclid_droptolerance pilut_tol pilut_maxiter
        pilut_factorrowsize parasails_nlevels parasails_thresh parasails_filter parasails_loadbal
        parasails_reuse parasails_sym ilu_type ilu_level ilu_drop_threshold""",
    "pc_hypre_boomeramg_": """cycle_type max_levels max_iter tol truncfactor p_max agg_nl
        agg_num_paths strong_threshold strongthresholdr filterthresholdr max_row_sum
        grid_sweeps_all grid_sweeps_down grid_sweeps_up grid_sweeps_coarse relax_type_all
        relax_type_down relax_type_up relax_type_coarse relax_weight_all relax_weight_level
        outer_relax_weight_all outer_relax_weight_level no_cf measure_type coarsen_type
        interp_type interp_refine restriction_type max_coarse_size min_coarse_size nodal_coarsen
        nodal_coarsen_diag nodal_relaxation numfunctions vec_interp_variant vec_interp_qmax
        vec_interp_smooth smooth_type smooth_num_levels eu_level eu_bj eu_droptolerance
        keeptranspose adroptol adroptype""",
    "pc_ml_": """maxnlevels maxcoarsesize coarsenscheme dampingfactor threshold symmetrize
        blockscaling energyminimization reuse_interpolation repartition""",
    "mat_coarsen_": "type max_it",
    # Not 1 to 3, which are files for its messages, nor 22, which keeps the factors on disk.
    "mat_mumps_icntl_": "4 6 7 8 10 11 12 13 14 15 16 18 23 24 27 28 29 35 36 37 38 48 58",
    "mat_mumps_cntl_": "1 2 3 4 5 7",
    "mat_superlu_": """equil colperm rowperm iterrefine symmetricmode diagpivotthresh
        replacetinypivot ilu_droptol ilu_filltol ilu_fillfactor ilu_milu ilu_norm""",
    "mat_superlu_dist_": """r c d 3d equil rowperm colperm replacetinypivot parsymbfact fact
        iterrefine""",
    "mat_umfpack_": "ordering strategy pivot_tolerance sym_pivot_tolerance scale droptol irstep",
}
_TUNING = {start + end for start, ends in _FAMILIES.items() for end in ends.split()}
# These print to the terminal. A value would name a file, a window or a socket instead.
_PRINTING = {
    "log_view", "options_left", "ksp_view", "ksp_view_pre", "ksp_view_final_residual",
    "ksp_view_eigenvalues", "ksp_view_singularvalues", "ksp_compute_eigenvalues",
    "ksp_compute_singularvalues", "ksp_converged_reason", "ksp_converged_rate", "ksp_monitor",
    "ksp_monitor_short", "ksp_monitor_true_residual", "ksp_monitor_singular_value",
    "ksp_monitor_max", "ksp_monitor_range", "ksp_monitor_cancel", "pc_svd_monitor", "pc_mg_log",
}  # fmt: skip
# What PETSc and hpdist put before the options of a solver within another.
_PREFIX = re.compile(
    r"(?:(?:sub|mg_levels|fieldsplit)(?:_[0-9]+)?|mg_coarse|mg_fine|up|redundant|telescope|ksp"
    r"|esteig|pc_gamg_esteig|hmg_inner|inner|upper|hpdist_coarse|cells|direct|coarse)_"
)
# A number, or a word such as `SOR/Jacobi`, which is one of hypre's.
_VALUE = re.compile(
    r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|[\w+-]*(?:sor/jacobi)?",
    re.ASCII | re.IGNORECASE,
)
# The types that hand the work to another program, or to code that is named elsewhere.
_FOREIGN_TYPES = ("python", "shell", "matlab", "mpi")


def parse_options(text: str) -> dict[str, str]:
    """`-name value -flag` as {name: value, flag: ""}."""
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"solver.petsc: {error}") from None
    options: dict[str, str] = {}
    name = None
    for word in words:
        if word.startswith("-") and word[1:2].isalpha():
            name = word[1:].lower()
            options[name] = ""
        elif name is None:
            raise InputError(
                f"solver.petsc: {word[:60]!r} follows no option; options begin with '-'"
            )
        else:
            options[name], name = word, None
    return options


def refuse_unlisted(text: str) -> None:
    """Raise `InputError`, naming them, if any options do more than tune a solver or print."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"solver.petsc: has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    objections = [_objection(name, value) for name, value in parse_options(text).items()]
    if named := [objection for objection in objections if objection][:_MOST_NAMED]:
        raise InputError(
            f"solver.petsc: {'; '.join(named)}. A case may only tune a solver; give other options "
            "after `--` on the command line, or in PETSC_OPTIONS"
        )


def only_listed(text: str) -> str:
    """Return the options without those that a case may not give."""
    options = parse_options(text)
    listed = {name: value for name, value in options.items() if not _objection(name, value)}
    if listed == options:
        return text
    return " ".join(f"-{name} {value}".rstrip() for name, value in listed.items())


def _objection(name: str, value: str) -> str | None:
    """Return why a case may not give this option, or None if it may."""
    shown, stem = repr(f"-{name[:60]}"), _without_prefixes(name)
    if stem is None or len(name) > _LONGEST_WORD:
        return f"{shown} is not allowed"
    if stem in _PRINTING:
        return f"{shown} may not have a value, here {value[:60]!r}" if value else None
    if len(value) > _LONGEST_WORD or not all(map(_is_plain, value.split(","))):
        return f"{shown} may not be {value[:60]!r}"
    return None


def _without_prefixes(name: str) -> str | None:
    """Return the listed option that the name stands for, or None."""
    while name not in _TUNING and name not in _PRINTING:
        prefix = _PREFIX.match(name)
        if prefix is None:
            return None
        name = name[prefix.end() :]
    return name


def _is_plain(value: str) -> bool:
    return bool(_VALUE.fullmatch(value)) and value.lower() not in _FOREIGN_TYPES
