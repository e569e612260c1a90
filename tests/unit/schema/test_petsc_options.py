"""A case's options for PETSc only tune a solver."""

import re

import pytest

import hpdist
from hpdist.schema.petsc_options import MAX_LENGTH


@pytest.mark.parametrize(
    "options",
    [
        "-ksp_type gmres -ksp_gmres_restart 60 -KSP_RTOL 1e-8 -ksp_gmres_modifiedgramschmidt",
        "-pc_type asm -pc_asm_overlap 2 -sub_pc_type ilu -sub_pc_factor_levels 1",
        "-pc_type gamg -pc_gamg_threshold -1,0.02 -mg_levels_2_ksp_type chebyshev",
        "-mg_levels_esteig_ksp_max_it 5 -mg_coarse_sub_pc_factor_shift_type NONZERO",
        "-pc_hypre_boomeramg_relax_type_all symmetric-SOR/Jacobi -pc_hypre_boomeramg_P_max 4",
        "-pc_hypre_boomeramg_interp_type ext+i -fieldsplit_0_pc_type jacobi",
        "-pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 200 -mat_mumps_cntl_1 .5",
        "-ksp_view -ksp_monitor -sub_ksp_converged_reason -log_view",
    ],
)
def test_tuning_is_allowed(options):
    assert hpdist.Solver(petsc=options).model_dump()["petsc"] == options


@pytest.mark.parametrize(
    "option",
    [
        "-pc_type python",
        "-sub_pc_type 'Python'",
        "-pc_composite_pcs ilu,python",
        "-pc_type shell",
        "-pc_type lib.so:Create",
        "-pc_type ../lib",
        "-pc_python_type helper.py:PC",
        "-ksp_monitor_python helper",
        "-ksp_view ascii:../notes.txt",
        "-mg_levels_ksp_view binary",
        "-ksp_monitor draw",
        "-log_view :notes.txt",
        "-ksp_view_mat",
        "-pc_asm_print_subdomains",
        "-pc_mg_dump_binary",
        "-mat_mumps_icntl_3 7",
        "-mat_mumps_icntl_22 1",
        "-options_file more",
        "-dll_append lib",
        "-on_error_attach_debugger",
        "-info",
        "-sub_",
    ],
)
def test_the_rest_is_refused_by_name(option):
    name = re.escape(option.split()[0])
    with pytest.raises(hpdist.InputError, match=f"^solver.petsc: '{name}' .*PETSC_OPTIONS"):
        hpdist.Solver(petsc=f"-ksp_rtol 1e-6 {option} -ksp_max_it 9")


def test_options_have_a_limit():
    with pytest.raises(hpdist.InputError, match="limit"):
        hpdist.Solver(petsc="-ksp_view".ljust(MAX_LENGTH + 1))
